-- covid_tests
-- Grain: one row per person_id, test_date and result.
-- Rule:  a test whose result is neither positive nor negative is left out; data_notes counts it.
-- View:  a filter.
SELECT DISTINCT
    person_id,
    record_date AS test_date,
    kind = 'positive' OR is_positive AS is_positive
FROM covid_observations
WHERE
    (kind = 'positive' OR (kind = 'test' AND is_positive IS NOT NULL))
    AND person_id IS NOT NULL
    AND record_date IS NOT NULL
