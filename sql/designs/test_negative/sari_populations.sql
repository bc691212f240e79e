-- sari_populations
-- Grain: one row per stay_number and covariate that holds on the day of admission.
SELECT DISTINCT
    stays.stay_number,
    LOWER(intervals.covariate) AS population
FROM sari_stays AS stays
INNER JOIN covariate_intervals AS intervals
    ON stays.person_id = intervals.person_id
    AND stays.admission_date BETWEEN intervals.start_date AND intervals.end_date
