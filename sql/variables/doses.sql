-- doses
-- Grain: one row per person_id and dose_number, up to the study's highest.
-- Rule:  a dose beyond that has no windows, but still ends those of the dose before it.
-- View:  a filter.
SELECT spaced_doses.*
FROM spaced_doses
CROSS JOIN vaccine_settings
WHERE spaced_doses.dose_number <= vaccine_settings.max_doses
