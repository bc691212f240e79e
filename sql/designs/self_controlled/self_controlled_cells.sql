-- self_controlled_cells
-- Grain: one row per control or risk interval of an informative series.
-- Rule:  this is all that the regression reads. exposure_number is 0 in control time.
SELECT
    intervals.model_number,
    intervals.case_number,
    intervals.series_number,
    CASE WHEN intervals.window_name = 'risk' THEN exposures.exposure_number ELSE 0 END AS exposure_number,
    intervals.period_number,
    intervals.days,
    intervals.events
FROM self_controlled_intervals AS intervals
LEFT JOIN self_controlled_exposures AS exposures
    ON intervals.brand = exposures.brand
    AND intervals.dose_number = exposures.dose_number
WHERE intervals.is_informative AND intervals.window_name IN ('control', 'risk')
