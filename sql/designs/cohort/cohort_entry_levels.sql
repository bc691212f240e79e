-- cohort_entry_levels
-- Grain: one row per analysis, entry_number and variable that is above 0 on time zero.
SELECT
    entries.analysis,
    entries.entry_number,
    levels.variable_number,
    levels.level
FROM cohort_entries AS entries
INNER JOIN cohort_levels AS levels
    ON entries.person_number = levels.person_number
    AND entries.time_zero BETWEEN levels.start_date AND levels.end_date
