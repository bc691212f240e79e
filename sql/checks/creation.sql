-- creation
-- Grain: one row. The checks' "today", so that they give the same result on any day.
SELECT MAX(date_creation) AS creation_date
FROM checked_cdm_source
