-- exposed_intervals
-- Grain: one row per dose and spell of follow-up that meets its windows; they never overlap.
-- Rule:  the day of a dose is day 0. Its windows end on the day before the next dose, and hold
--        only days of follow-up. Both ends count. A dose with no such day gives no row.
WITH spans AS (
    SELECT
        doses.person_id,
        doses.profile,
        doses.dose_date,
        LEAST(doses.dose_date + span.last_day, doses.next_dose_date - 1) AS last_date
    FROM doses
    CROSS JOIN (SELECT MAX(last_day) AS last_day FROM windows) AS span
)

SELECT
    spans.person_id,
    spans.profile,
    spans.dose_date,
    follow_up.sex,
    follow_up.birth_date,
    GREATEST(spans.dose_date, follow_up.start_date) AS start_date,
    LEAST(spans.last_date, follow_up.end_date) AS end_date
FROM spans
INNER JOIN follow_up
    ON spans.person_id = follow_up.person_id
    AND spans.dose_date <= follow_up.end_date
    AND spans.last_date >= follow_up.start_date
