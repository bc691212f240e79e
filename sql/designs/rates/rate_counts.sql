-- rate_counts
-- Grain: one row per table, outcome, patient_type, period, sex and age_band in which anyone
--        was followed, with totals ('all') over period, sex and age.
-- Rule:  an outcome's days at risk are the common ones less those that its own records take away.
{% macro roll_up(relation, keys, sums) %}
    SELECT
        table_slices.table_name,
{% for key in keys %}
        fine.{{ key }},
{% endfor %}
        table_slices.period,
        table_slices.period_days,
        CASE WHEN sexes.is_total THEN 'all' ELSE fine.sex END AS sex,
        table_ages.age_band,
{% for column in sums %}
        CAST(SUM(fine.{{ column }}) AS BIGINT) AS {{ column }}{{ "," if not loop.last }}
{% endfor %}
    FROM {{ relation }} AS fine
    INNER JOIN table_slices
        ON fine.slice_start = table_slices.slice_start
    INNER JOIN table_ages
        ON table_slices.table_name = table_ages.table_name
        AND fine.first_age = table_ages.first_age
    CROSS JOIN (VALUES (FALSE), (TRUE)) AS sexes (is_total)
    GROUP BY ALL
{%- endmacro %}
WITH followed AS (
{{ roll_up("followed_time", [], ["person_days"]) }}
),

-- The grand total stands even if nobody was followed.
strata AS (
    SELECT
        table_name,
        period,
        period_days,
        sex,
        age_band,
        person_days
    FROM followed

    UNION ALL

    SELECT
        table_periods.table_name,
        'all' AS period,
        0 AS period_days,
        'all' AS sex,
        'all' AS age_band,
        0 AS person_days
    FROM table_periods
    ANTI JOIN followed
        ON table_periods.table_name = followed.table_name
),

own_facts AS (
    SELECT
        outcome,
        patient_type,
        slice_start,
        sex,
        first_age,
        COUNT(*) AS cases,
        0 AS lost_days
    FROM placed_cases
    GROUP BY ALL

    UNION ALL

    SELECT
        outcome,
        patient_type,
        slice_start,
        sex,
        first_age,
        0 AS cases,
        person_days AS lost_days
    FROM lost_time
),

own AS (
{{ roll_up("own_facts", ["outcome", "patient_type"], ["cases", "lost_days"]) }}
),

reported_types AS (
    SELECT DISTINCT patient_type FROM patient_types
)

SELECT
    strata.table_name AS "table",
    outcomes.outcome,
    'all' AS population,
    reported_types.patient_type,
    strata.period,
    strata.period_days,
    strata.sex,
    strata.age_band,
    COALESCE(own.cases, 0) AS cases,
    strata.person_days - COALESCE(own.lost_days, 0) AS person_days
FROM strata
CROSS JOIN outcomes
CROSS JOIN reported_types
LEFT JOIN own
    ON strata.table_name = own.table_name
    AND outcomes.outcome = own.outcome
    AND reported_types.patient_type = own.patient_type
    AND strata.period = own.period
    AND strata.sex = own.sex
    AND strata.age_band = own.age_band
