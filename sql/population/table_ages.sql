-- table_ages
-- Grain: one row per table_name, age group (first_age) and age_band that the group counts
--        towards: its own, and 'all'.
SELECT
    age_bands.table_name,
    age_groups.first_age,
    age_bands.age_band
FROM age_bands
INNER JOIN age_groups
    ON age_groups.first_age BETWEEN age_bands.first_age AND age_bands.last_age
