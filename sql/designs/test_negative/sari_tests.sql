-- sari_tests
-- Grain: one row per test. is_positive is NULL without a clear result.
-- Rule:  the site's COVID-19 tests, but for those whose meaning says that they are antigen tests:
--        the protocol takes only molecular ones (COVIDRIVE 14.5).
-- View:  a filter.
SELECT
    person_id,
    record_date AS test_date,
    is_positive,
    CAST(NULL AS VARCHAR) AS variant
FROM covid_observations
WHERE kind = 'test' AND NOT CONTAINS(COALESCE(meaning, ''), 'antigen')
