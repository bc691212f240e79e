-- cohort_candidates
-- Grain: one row per pool, person_number and start_date; a person's rows never overlap.
-- Rule:  the days on which a person is followed and has had no dose, that day included. Those
--        without an exclusion are the days on which the person can be a control.
-- View:  a filter.
SELECT
    pool,
    person_number,
    first_dose_date,
    stratum,
    exclusion,
    start_date,
    LEAST(end_date, first_dose_date - 1) AS end_date
FROM cohort_segments
WHERE first_dose_date IS NULL OR start_date < first_dose_date
