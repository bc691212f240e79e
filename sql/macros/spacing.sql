{#
  Keeps each group's first date, then each date that lies at least `gap_days` after the last
  kept one. `relation` has one row per `keys` and `date`. `gap_days` is at least 1, and may use
  kept.ordinal and the keys. Defines the CTE `kept` (keys, date, ordinal) in a WITH RECURSIVE.
#}
{% macro spacing(relation, keys, date, gap_days) -%}
sequenced AS (
    SELECT
{% for key in keys %}
        {{ key }},
{% endfor %}
        {{ date }},
        LAG({{ date }}) OVER (PARTITION BY {{ keys | join(", ") }} ORDER BY {{ date }}) AS previous_date
    FROM {{ relation }}
),

kept AS (
    SELECT
{% for key in keys %}
        {{ key }},
{% endfor %}
        {{ date }},
        1 AS ordinal
    FROM sequenced
    WHERE previous_date IS NULL

    UNION ALL

    -- The next one to keep is far enough away, while the one before it is not.
    SELECT
{% for key in keys %}
        kept.{{ key }},
{% endfor %}
        sequenced.{{ date }},
        kept.ordinal + 1 AS ordinal
    FROM kept
    INNER JOIN sequenced
{% for key in keys %}
        {{ "ON" if loop.first else "AND" }} kept.{{ key }} = sequenced.{{ key }}
{% endfor %}
    WHERE
        sequenced.previous_date IS NOT NULL
        AND sequenced.{{ date }} >= kept.{{ date }} + {{ gap_days }}
        AND sequenced.previous_date < kept.{{ date }} + {{ gap_days }}
)
{%- endmacro %}
