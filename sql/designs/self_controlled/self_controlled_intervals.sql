-- self_controlled_intervals
-- Grain: one row per row of self_controlled_windows and calendar period that it meets.
-- Rule:  periods are calendar_days long, and numbered from 0 at the model's start. Without
--        adjustment there is one period. Both ends count.
-- View:  the interval table, for looking at persons. Only part of it is needed for the fits.
WITH measured AS (
    SELECT
        windows.*,
        models.start_date AS origin_date,
        COALESCE(NULLIF(models.calendar_days, 0), 100000) AS period_days
    FROM self_controlled_windows AS windows
    INNER JOIN self_controlled_models AS models
        ON windows.model_number = models.model_number
),

split AS (
    SELECT
        *,
        UNNEST(GENERATE_SERIES(
            DATE_DIFF('day', origin_date, start_date) // period_days, DATE_DIFF('day', origin_date, end_date) // period_days
        )) AS period_number
    FROM measured
),

clipped AS (
    SELECT
        model_number,
        person_id,
        case_number,
        series_number,
        is_informative,
        window_name,
        dose_number,
        brand,
        event_date,
        CAST(period_number AS INTEGER) AS period_number,
        GREATEST(start_date, origin_date + CAST(period_number * period_days AS INTEGER)) AS start_date,
        LEAST(end_date, origin_date + CAST((period_number + 1) * period_days - 1 AS INTEGER)) AS end_date
    FROM split
)

SELECT
    *,
    CAST(DATE_DIFF('day', start_date, end_date) + 1 AS INTEGER) AS days,
    CAST(event_date BETWEEN start_date AND end_date AS INTEGER) AS events
FROM clipped
