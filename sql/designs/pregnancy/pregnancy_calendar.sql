-- pregnancy_calendar
-- Grain: one row per calendar_date in the study window, as in `calendar`. A slice is a year.
WITH offsets AS (
    SELECT
        start_date,
        UNNEST(GENERATE_SERIES(0, DATE_DIFF('day', start_date, end_date))) AS days_since_start
    FROM study_window
),

study_days AS (
    SELECT start_date + CAST(days_since_start AS INTEGER) AS calendar_date
    FROM offsets
),

labelled AS (
    SELECT
        calendar_date,
        STRFTIME(calendar_date, '%Y') AS period
    FROM study_days
)

SELECT
    calendar_date,
    period,
    MIN(calendar_date) OVER (PARTITION BY period) AS slice_start,
    DATE_DIFF('day', MIN(calendar_date) OVER (PARTITION BY period), calendar_date) AS days_into_slice,
    COUNT(*) OVER (PARTITION BY period) AS slice_days
FROM labelled
