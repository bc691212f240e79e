{% from "simulation/_random.sql" import bits, is_observed with context %}
-- infections
-- Grain: one row per person who has COVID-19: one in ten, once, from March 2020 to the end of 2022.
-- Rule:  2% of them are admitted, and 10% of those aged 70 or more; one admission in five is to
--        intensive care.
WITH drawn AS (
    SELECT
        *,
        {{ bits("infection", "person_number") }} AS bits,
        DATE '2020-03-01' + CAST(bits // 10 % 1036 AS INTEGER) AS infection_date
    FROM lives
)

SELECT
    person_number,
    person_id,
    infection_date,
    bits // 100000 % 100 < CASE WHEN YEAR(birth_date) < 1951 THEN 10 ELSE 2 END AS is_admitted,
    bits // 10000000 % 5 = 0 AS is_critical,
    bits // 100000000 % 2 = 0 AS is_diagnosed
FROM drawn
WHERE bits % 10 = 0 AND {{ is_observed("infection_date") }}
