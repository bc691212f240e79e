{% import "checks/_tables.sql" as tables %}
{% set keys = tables.unique_keys[source.name] %}
-- repeats_{{ source.name | lower }}
-- Grain: one row per {{ keys | join(" and ") }} that stands in more than one row.
SELECT
    {{ keys | join(",\n    ") }},
    COUNT(*) AS copies
FROM checked_{{ source.name | lower }}
WHERE {{ keys[-1] }} IS NOT NULL
GROUP BY ALL
HAVING COUNT(*) > 1
