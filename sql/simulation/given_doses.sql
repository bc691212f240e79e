{% from "simulation/_random.sql" import is_observed, uniform with context %}
-- given_doses
-- Grain: one row per person and COVID-19 dose_number.
-- Rule:  four in five of those aged 12 or more start a course in 2021, the old first. Most get a
--        second dose of the same brand and an mRNA booster. A course stops when observation does.
WITH draws AS (
    SELECT
        *,
        DATE_DIFF('year', birth_date, DATE '2021-01-01') AS age,
{% for label in ["uptake", "brand", "first_dose", "interval", "booster"] %}
        {{ uniform(label, "person_number") }} AS {{ label }}_draw{{ "," if not loop.last }}
{% endfor %}
    FROM lives
),

courses AS (
    SELECT
        *,
        CASE
            WHEN brand_draw < 0.62 THEN 'BNT' WHEN brand_draw < 0.82 THEN 'MOD'
            WHEN brand_draw < 0.96 THEN 'AZD' ELSE 'JJJ'
        END AS first_brand,
        DATE '2021-01-04' + CAST(GREATEST(90 - age, 0) * 2.2 + first_dose_draw * 60 AS INTEGER) AS date_1,
        date_1 + CAST(CASE WHEN first_brand IN ('BNT', 'MOD') THEN 21 ELSE 63 END + interval_draw * 28 AS INTEGER) AS date_2,
        date_2 + CAST(150 + booster_draw * 60 AS INTEGER) AS date_3,
        CASE
            WHEN age < 12 OR uptake_draw > 0.8 OR NOT {{ is_observed("date_1") | indent(12) }} THEN 0
            WHEN uptake_draw > 0.77 OR first_brand = 'JJJ' OR NOT {{ is_observed("date_2") | indent(12) }} THEN 1
            WHEN uptake_draw > 0.55 OR NOT {{ is_observed("date_3") | indent(12) }} THEN 2
            ELSE 3
        END AS doses
    FROM draws
)

SELECT
    person_number,
    dose_number,
    CASE dose_number WHEN 1 THEN date_1 WHEN 2 THEN date_2 ELSE date_3 END AS dose_date,
    CASE WHEN dose_number < 3 THEN first_brand WHEN uptake_draw < 0.35 THEN 'BNT' ELSE 'MOD' END AS brand
FROM courses
CROSS JOIN RANGE(1, 4) AS numbers (dose_number)
WHERE dose_number <= doses
