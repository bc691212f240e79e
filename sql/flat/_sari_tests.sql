{% from "flat/_line_words.sql" import is_molecular, is_positive %}
-- sari_tests
-- Grain: one row per row of TESTS that is molecular. is_positive is NULL without a clear result.
-- View:  reads the words.
SELECT
    person_id,
    test_date,
    {{ is_positive("result") | indent(4) }} AS is_positive,
    LOWER(variant) AS variant
FROM staged_tests
WHERE {{ is_molecular("test_type") }}
