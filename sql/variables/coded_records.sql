{% set columns = "person_id, record_date, vocabulary_key, code_key, meaning, origin, records".split(", ") | join(",\n    ") %}
-- coded_records
-- Grain: one row per record, or group of like records, whose code may be a listed one.
-- View:  of the tables in which the study looks for codes.
{% if "EVENTS" in study.codes.tables %}
SELECT
    'EVENTS' AS table_name,
    {{ columns }}
FROM event_records
WHERE code_key IS NOT NULL
{% endif %}
{% if study.codes.tables | reject("eq", "EVENTS") | list %}
{% if "EVENTS" in study.codes.tables %}

UNION ALL

{% endif %}
SELECT
    table_name,
    {{ columns }}
FROM other_coded_records
WHERE vocabulary_key IS NOT NULL
{% endif %}
