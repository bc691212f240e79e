{#
  Reads AGE ('20-39', '80+' or '7') and SEX in a table of counts. Defines the CTE `banded`, in
  which first_age is the study's age group that holds the whole band, or NULL if none does.
#}
{% macro banded(relation) -%}
ages AS (
    SELECT
        *,
        TRY_CAST(REGEXP_EXTRACT(age, '^([0-9]+) *([-–] *[0-9]+|\+)? *(years)?$', 1) AS INTEGER) AS lowest_age,
        CASE
            WHEN CONTAINS(age, '+') THEN 998
            ELSE TRY_CAST(REGEXP_EXTRACT(age, '([0-9]+) *(years)?$', 1) AS INTEGER)
        END AS highest_age
    FROM {{ relation }}
    WHERE records = 1
),

banded AS (
    SELECT
        ages.*,
        age_groups.first_age,
        CASE
            WHEN UPPER(ages.sex) IN ('F', 'M', 'O') THEN UPPER(ages.sex)
            WHEN ages.sex IS NULL OR UPPER(ages.sex) = 'U' THEN 'O'
        END AS known_sex
    FROM ages
    LEFT JOIN age_groups
        ON ages.lowest_age >= age_groups.first_age
        AND ages.highest_age < age_groups.next_age
        AND ages.lowest_age <= ages.highest_age
)
{%- endmacro %}

{# Why a row of `banded` cannot be used. `keys` and `count` are the table's other columns. #}
{% macro problem(keys, count) -%}
CASE
    WHEN {{ count }} IS NULL OR {{ keys }} IS NULL THEN 'blank'
    WHEN known_sex IS NULL THEN 'sex'
    WHEN lowest_age IS NULL THEN 'age'
    WHEN first_age IS NULL THEN 'band'
    WHEN lowest_age <= MAX(highest_age) OVER (
        PARTITION BY {{ keys }}, known_sex ORDER BY lowest_age, highest_age
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) THEN 'overlap'
END
{%- endmacro %}
