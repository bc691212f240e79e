{% import "checks/_tables.sql" as tables %}
-- distinct_counts
-- Grain: one row per table_name, meaning and record_year, for the tables that have persons.
{% for source in sources.values() if source.need.table.with_role("person") %}
{% set table = source.need.table %}
{% if not loop.first %}

UNION ALL

{% endif %}
SELECT
    '{{ table.name }}' AS table_name,
    {{ tables.meaning(table) }} AS meaning,
    {{ tables.year(table) }} AS record_year,
    COUNT(*) AS records,
    COUNT(DISTINCT {{ table.with_role("person")[0].name }}) AS persons,
    {{ "COUNT(DISTINCT visit_occurrence_id)" if table.with_role("visit") else "0" }} AS visits
FROM checked_{{ table.name | lower }}
WHERE records = 1
GROUP BY ALL
{% endfor %}
