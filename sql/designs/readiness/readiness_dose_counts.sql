-- readiness_dose_counts
-- Grain: one row per month_start, first_age, brand and dose_number that has a dose.
SELECT
    CAST(DATE_TRUNC('month', given.dose_date) AS DATE) AS month_start,
    bands.first_age,
    given.brand,
    given.dose_number,
    COUNT(*) AS doses
FROM readiness_doses AS given
INNER JOIN readiness_bands AS bands
    ON given.age BETWEEN bands.first_age AND bands.last_age
GROUP BY ALL
