-- How many rows came from each file, to be held against the file's lines.
{% if not scan %}
WITH staged AS (
{% include "staging/staged_TABLE.sql" +%}
)

{% endif %}
SELECT
    file_number,
    CAST(SUM(records) AS BIGINT) AS records,
    CAST(SUM(CASE WHEN is_unreadable THEN records ELSE 0 END) AS BIGINT) AS unreadable
FROM {{ scan or "staged" }}
{% if not scan %}
-- Always true. It has every text decoded, as the engine that reads the file next will.
WHERE CONCAT({% for column in source.need.columns if column.type == "text" %}LENGTH({{ column.name }}), {% endfor %}'x') <> ''
{% endif %}
GROUP BY file_number
