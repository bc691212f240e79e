-- staged_cdm_source
-- Grain: one row. The site has no CDM_SOURCE; its site file says where the data end.
SELECT
    CAST(NULL AS DATE) AS date_creation,
    CAST(NULL AS DATE) AS recommended_end_date
