-- The values of one file that could not be cast, with their row's place in the file.
{% set typed = source.need.columns | rejectattr("type", "eq", "text") | list %}
WITH staged AS (
{% include "staging/staged_TABLE.sql" +%}
),

numbered AS (
    SELECT
        *,
        ROW_NUMBER() OVER () AS position
    FROM staged
    WHERE records = 1
)

SELECT
    position,
    [{% for column in typed %}
        CASE WHEN {{ column.name }} IS NULL AND has_{{ column.name }} THEN TRIM({{ column.name }}_text) END,
    {% endfor %}] AS texts
FROM numbered
WHERE is_unreadable
