-- calendar
-- Grain: one row per calendar_date in the study window.
-- Rule:  a slice is a run of days within which no table changes period. Time and cases are
--        counted once per slice, and every period of every table is a sum of slices.
WITH compared AS (
    SELECT
        calendar_date,
        COALESCE(period, '') AS period,
        LAG(COALESCE(period, '')) OVER (PARTITION BY table_name ORDER BY calendar_date) AS day_before
    FROM period_days
),

sliced AS (
    SELECT DISTINCT
        calendar_date,
        MAX(CASE WHEN period IS DISTINCT FROM day_before THEN calendar_date END)
            OVER (ORDER BY calendar_date) AS slice_start
    FROM compared
)

SELECT
    calendar_date,
    slice_start,
    DATE_DIFF('day', slice_start, calendar_date) AS days_into_slice,
    COUNT(*) OVER (PARTITION BY slice_start) AS slice_days
FROM sliced
