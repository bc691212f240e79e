{% import "staging/_files.sql" as read %}
{% import "staging/_values.sql" as values %}
{% set columns = source.need.columns %}
{% set typed = columns | rejectattr("type", "eq", "text") | list %}
{% set files = source.files | selectattr("layout.header") | list %}
{% set has_date_order = files | selectattr("date_order") | list %}
-- staged_{{ source.name | lower }}
-- Grain: one row per row of the {{ source.name }} files; records is 1, or 0 for a blank row.
-- Rule:  read text, trim it, then cast on purpose. A value that cannot be cast becomes NULL,
--        and its row is marked is_unreadable.
{% if not source.is_stored %}
-- View:  read once, by the step that uses it.
{% endif %}
WITH file_rows AS (
{% for file in files %}
{% if not loop.first %}

    UNION ALL

{% endif %}
    SELECT
        {{ file.number }} AS file_number,
{% if has_date_order %}
        CAST({{ file.date_order | literal }} AS VARCHAR) AS date_order,
{% endif %}
{% for column in columns %}
        {{ read.as_text(file, column.name) }}{{ "," if not loop.last }}
{% endfor %}
    FROM {{ read.relation(file) | indent(4) }}
{% else %}
    -- No file holds a row.
    SELECT
        0 AS file_number,
{% for column in columns %}
        CAST(NULL AS VARCHAR) AS {{ column.name }}{{ "," if not loop.last }}
{% endfor %}
{% endfor %}
),

cleaned AS (
    SELECT
        file_number,
{% if has_date_order %}
        date_order,
{% endif %}
{% for column in columns %}
        {{ values.clean(column.name) }}
            AS {{ column.name }}{{ "_text" if column in typed }}{{ "," if not loop.last }}
{% endfor %}
    FROM file_rows
),

parsed AS (
    SELECT
{% for column in columns %}
{% if column in typed %}
        {{ column.name }}_text,
        {{ values.parsed(column, has_date_order) | indent(8) }} AS {{ column.name }},
{% else %}
        {{ column.name }},
{% endif %}
{% endfor %}
        file_number
    FROM cleaned
),

possible AS (
    SELECT
{% for column in columns %}
{% if column in typed %}
        {{ column.name }}_text,
{% endif %}
        {{ values.in_range(column.name) | indent(8) }},
{% endfor %}
        file_number
    FROM parsed
)

SELECT
    file_number,
{% for column in columns %}
    {{ column.name }},
{% if column in typed and not source.is_stored %}
    {{ column.name }}_text,
{% endif %}
{% endfor %}
    (
{% for column in typed %}
        {{ "OR " if not loop.first }}({{ column.name }} IS NULL AND {{ column.name }}_text IS NOT NULL)
{% else %}
        FALSE
{% endfor %}
    ) AS is_unreadable,
    -- A mark rather than a filter: a filter would have every value trimmed and cast twice.
    CAST(COALESCE(
{% for column in columns %}
        {{ column.name }}{{ "_text" if column in typed }}{{ "," if not loop.last }}
{% endfor %}
    ) IS NOT NULL AS INTEGER) AS records
FROM possible
