-- cohort_persons
-- Grain: one row per person and spell of follow-up that reaches the start of an analysis.
-- Rule:  persons are numbered in the order of their identifiers. switch_date is that of the first
--        dose of another brand than dose 1; an unknown brand counts as another.
WITH courses AS (
    SELECT
        first_doses.person_id,
        first_doses.brand,
        first_doses.dose_date AS first_dose_date,
        MIN(others.dose_date) AS switch_date
    FROM spaced_doses AS first_doses
    LEFT JOIN spaced_doses AS others
        ON first_doses.person_id = others.person_id
        AND others.dose_number > 1
        AND first_doses.brand <> others.brand
    WHERE first_doses.dose_number = 1
    GROUP BY ALL
)

SELECT
    CAST(DENSE_RANK() OVER (ORDER BY follow_up.person_id) AS INTEGER) AS person_number,
    follow_up.person_id,
    CASE follow_up.sex WHEN 'F' THEN 0 WHEN 'M' THEN 1 ELSE 2 END AS sex_number,
    follow_up.birth_date,
    follow_up.start_date,
    follow_up.end_date,
    courses.brand,
    courses.first_dose_date,
    courses.switch_date
FROM follow_up
LEFT JOIN courses
    ON follow_up.person_id = courses.person_id
WHERE follow_up.end_date >= (SELECT MIN(cohort_analyses.start_date) FROM cohort_analyses)
