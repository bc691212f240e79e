-- level3_case_counts
-- Grain: one row per outcome and row of level3_time_counts, for the combined patient type.
-- View:  a filter.
SELECT
    outcome,
    period,
    sex,
    age_band,
    cases,
    person_days
FROM rate_counts
WHERE
    population = 'all'
    AND patient_type IN ('all', '5')
    AND ("table" = 'by_year' OR ("table" = 'by_month' AND sex = 'all' AND period <> 'all'))
