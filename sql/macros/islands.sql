{#
  Merges the intervals of `relation` (person_id, start_date, end_date) that have at most
  `gap_days` uncovered days between them. Defines the CTE `islands`.
#}
{% macro islands(relation, gap_days) -%}
-- If even a person's latest start is within reach of the earliest end, all is one island. That
-- is true of most persons, and saves sorting their intervals.
extents AS (
    SELECT
        person_id,
        MIN(start_date) AS start_date,
        MAX(end_date) AS end_date,
        DATE_DIFF('day', MIN(end_date), MAX(start_date)) - 1 <= MIN({{ gap_days }}) AS is_one_island
    FROM {{ relation }}
    GROUP BY person_id
),

reached AS (
    SELECT
        person_id,
        start_date,
        end_date,
        {{ gap_days }} AS gap_days,
        MAX(end_date) OVER (
            PARTITION BY person_id ORDER BY start_date, end_date
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS reached_date
    FROM {{ relation }}
    WHERE person_id IN (
        SELECT extents.person_id
        FROM extents
        WHERE NOT extents.is_one_island
    )
),

opened AS (
    SELECT
        person_id,
        end_date,
        -- The latest start that nothing before it reaches. Rows with the same dates are
        -- peers in this frame, so their order does not matter.
        MAX(
            CASE
                WHEN reached_date IS NULL THEN start_date
                WHEN DATE_DIFF('day', reached_date, start_date) - 1 > gap_days THEN start_date
            END
        ) OVER (PARTITION BY person_id ORDER BY start_date, end_date) AS island_start_date
    FROM reached
),

islands AS (
    SELECT
        person_id,
        island_start_date AS start_date,
        MAX(end_date) AS end_date
    FROM opened
    GROUP BY person_id, island_start_date

    UNION ALL

    SELECT
        person_id,
        start_date,
        end_date
    FROM extents
    WHERE is_one_island
)
{%- endmacro %}
