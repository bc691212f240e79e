{% from "macros/keys.sql" import code_key, vocabulary_key %}
{% set tables = {
    "MEDICINES": ("medicine_records", "record_date", "'ATC'", "code", "meaning", none),
    "VACCINES": ("staged_vaccines", "COALESCE(vx_admin_date, vx_record_date)", "'ATC'", "vx_atc", none, none),
    "PROCEDURES": ("staged_procedures", "procedure_date", "procedure_code_vocabulary", "procedure_code", "meaning_of_procedure", "origin_of_procedure"),
    "MEDICAL_OBSERVATIONS": ("staged_medical_observations", "mo_date", "mo_record_vocabulary", "mo_code", "mo_meaning", "mo_origin"),
    "SURVEY_OBSERVATIONS": ("staged_survey_observations", "so_date", "so_unit", "so_source_value", "so_meaning", "so_origin"),
} %}
-- other_coded_records
-- Grain: one row per record, or group of like records, with a code in a table other than EVENTS.
-- Rule:  a survey observation is a code when its unit names a vocabulary. vocabulary_key is NULL
--        for a vocabulary that no list has.
-- View:  brings the tables to one shape.
WITH coded AS (
{% for table, (relation, date, vocabulary, code, meaning, origin) in tables.items() if table in study.codes.tables %}
{% if not loop.first %}

    UNION ALL

{% endif %}
    SELECT
        '{{ table }}' AS table_name,
        person_id,
        {{ date }}{{ " AS record_date" if date != "record_date" }},
        {{ vocabulary }} AS vocabulary,
        {{ code }}{{ " AS code" if code != "code" }},
        {{ "LOWER(%s)" % meaning if meaning else "CAST(NULL AS VARCHAR)" }} AS meaning,
        {{ origin or "CAST(NULL AS VARCHAR)" }} AS origin,
        CAST(records AS BIGINT) AS records
    FROM {{ relation }}
    WHERE {{ code }} IS NOT NULL
{% endfor %}
)

SELECT
    coded.table_name,
    coded.person_id,
    coded.record_date,
    coded.vocabulary,
    coded.meaning,
    coded.origin,
    coded.records,
    vocabularies.vocabulary_key,
    {{ code_key("coded.code", "vocabularies.keeps_case") | indent(4) }} AS code_key
FROM coded
LEFT JOIN listed_vocabularies AS vocabularies
    ON {{ vocabulary_key("coded.vocabulary") }} = vocabularies.vocabulary_key
