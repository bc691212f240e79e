-- self_controlled_windows
-- Grain: one row per model_number, eligible case, series_number, dose_number and window_name
--        with at least one day. The windows of a series never overlap.
-- Rule:  both ends count. The next dose ends every window on the day before it. A risk window
--        takes precedence over buffer and control days, and the days from a dose to its risk
--        window are never control time. A series is informative if its event lies in a control or
--        risk window. (GREATEST and LEAST skip blanks.)
WITH bounded AS (
    SELECT
        stretches.model_number,
        stretches.person_id,
        stretches.case_number,
        stretches.series_number,
        stretches.event_date,
        stretches.dose_number,
        stretches.brand,
        kinds.window_name,
        CASE kinds.window_name
            WHEN 'day 0' THEN CASE WHEN models.risk_first_day > 0 THEN stretches.dose_date END
            WHEN 'risk' THEN stretches.dose_date + models.risk_first_day
            WHEN 'control' THEN GREATEST(stretches.start_date, stretches.dose_date + (models.risk_last_day + 1), stretches.control_start_date)
            WHEN 'buffer' THEN CASE
                WHEN stretches.buffer_start_date IS NOT NULL
                    THEN GREATEST(stretches.start_date, stretches.dose_date + (models.risk_last_day + 1), stretches.buffer_start_date)
            END
        END AS start_date,
        LEAST(stretches.end_date, CASE kinds.window_name
            WHEN 'day 0' THEN stretches.dose_date
            WHEN 'risk' THEN stretches.dose_date + models.risk_last_day
            WHEN 'control' THEN LEAST(stretches.control_end_date, stretches.buffer_start_date - 1)
        END) AS end_date
    FROM self_controlled_stretches AS stretches
    INNER JOIN self_controlled_models AS models
        ON stretches.model_number = models.model_number
    CROSS JOIN (VALUES ('control'), ('buffer'), ('day 0'), ('risk')) AS kinds (window_name)
)

SELECT
    *,
    BOOL_OR(window_name IN ('control', 'risk') AND event_date BETWEEN start_date AND end_date)
        OVER (PARTITION BY model_number, case_number, series_number) AS is_informative
FROM bounded
WHERE start_date <= end_date
