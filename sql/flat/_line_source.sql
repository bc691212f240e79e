-- staged_cdm_source
-- Grain: one row. A line list has no CDM_SOURCE.
-- Rule:  the data end with the month of the last admission. Its very day would be a person's date.
SELECT
    CAST(NULL AS DATE) AS date_creation,
    LAST_DAY(MAX(admission_date)) AS recommended_end_date
FROM staged_admissions
WHERE admission_date < DATE '2100-01-01'
