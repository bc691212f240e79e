-- age_groups
-- Grain: one row per first_age: the finest groups, from which every table's bands are made.
WITH edges AS (
    SELECT first_age FROM age_bands
    UNION
    SELECT last_age + 1 AS first_age
    FROM age_bands
    WHERE last_age < 999
    UNION
    SELECT 0 AS first_age
)

SELECT
    first_age,
    COALESCE(LEAD(first_age) OVER (ORDER BY first_age), 999) AS next_age
FROM edges
