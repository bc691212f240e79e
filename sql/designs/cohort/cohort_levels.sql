-- cohort_levels
-- Grain: one row per row of cohort_persons, variable and start_date; those of one never overlap.
-- Rule:  the days of follow-up on which a variable is above 0, judged by what was recorded before
--        the day. A covariate is 1. conditions is their number, up to 4. prior_covid is 1 after any
--        episode, and 2 once an episode has led to hospital.
WITH intervals AS (
    SELECT
        person_id,
        covariate AS variable,
        1 AS level,
        start_date,
        end_date
    FROM covariate_intervals

    UNION ALL

    SELECT
        person_id,
        'conditions' AS variable,
        CAST(LEAST(conditions, 4) AS INTEGER) AS level,
        start_date,
        end_date
    FROM condition_intervals
{% if study.covid %}

    UNION ALL

    SELECT
        person_id,
        'prior_covid' AS variable,
        level,
        start_date,
        end_date
    FROM cohort_infections
{% endif %}
{% if site.cohort.area_table %}

    UNION ALL

    SELECT
        person_id,
        'area' AS variable,
        area_number AS level,
        start_date,
        end_date
    FROM cohort_areas
{% endif %}
)

SELECT
    persons.person_number,
    variables.variable_number,
    intervals.level,
    GREATEST(intervals.start_date, persons.start_date) AS start_date,
    LEAST(intervals.end_date, persons.end_date) AS end_date
FROM intervals
INNER JOIN cohort_variables AS variables
    ON intervals.variable = variables.variable
INNER JOIN cohort_persons AS persons
    ON intervals.person_id = persons.person_id
    AND intervals.start_date <= persons.end_date
    AND intervals.end_date >= persons.start_date
WHERE intervals.end_date >= (SELECT MIN(cohort_analyses.start_date) FROM cohort_analyses)
