-- cohort_area_names
-- Grain: one row per area.
-- View:  a look-up.
SELECT DISTINCT
    area_number,
    area
FROM cohort_areas
