-- self_controlled_exposures
-- Grain: one row per brand and dose_number that anyone was given during follow-up.
-- Rule:  they are numbered from 1, since 0 stands for control time.
WITH given AS (
    SELECT DISTINCT
        doses.brand,
        doses.dose_number
    FROM doses
    INNER JOIN follow_up
        ON doses.person_id = follow_up.person_id
    WHERE doses.dose_date BETWEEN follow_up.start_date AND follow_up.end_date
)

SELECT
    brand,
    dose_number,
    brand || CAST(dose_number AS VARCHAR) AS exposure,
    CAST(ROW_NUMBER() OVER (ORDER BY brand, dose_number) AS INTEGER) AS exposure_number
FROM given
