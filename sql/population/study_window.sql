-- study_window
-- Grain: one row.
-- Rule:  the study ends on its own end date or where the data end, whichever is first. The data
--        end on the earlier of recommended_end_date and date_creation. LEAST skips blanks.
WITH data_end AS (
    SELECT LEAST(MIN(recommended_end_date), MIN(date_creation)) AS data_end_date
    FROM staged_cdm_source
)

SELECT
    study_dates.start_date,
    data_end.data_end_date,
    LEAST(study_dates.end_date, data_end.data_end_date) AS end_date
FROM study_dates
CROSS JOIN data_end
