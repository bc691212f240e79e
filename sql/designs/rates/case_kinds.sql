-- case_kinds
-- Grain: one row per distinct combination of its columns, with its number of cases.
-- Rule:  cases that every result table counts alike. One illness can be a case of several patient
--        types; it stands here once. Masking needs this to know how the tables hang together.
WITH illnesses AS (
    SELECT
        outcome,
        slice_start,
        sex,
        first_age,
        CAST(SUM(CASE WHEN patient_type IN ('all', '99') THEN 1 ELSE 1 << CAST(patient_type AS INTEGER) END) AS BIGINT)
            AS patient_type_bits,
        COALESCE(MIN(CASE WHEN patient_type IN ('all', '5') THEN code_number END), 0) AS code_number
    FROM placed_cases
    GROUP BY outcome, person_id, case_date, slice_start, sex, first_age
)

SELECT
    *,
    COUNT(*) AS cases
FROM illnesses
GROUP BY ALL
