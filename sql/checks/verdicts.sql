{% import "checks/_tables.sql" as tables %}
-- verdicts
-- Grain: one row per table_name, meaning and combination of verdicts.
{{ tables.stacked("verdicts", sources) }}
