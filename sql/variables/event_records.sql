{% from "macros/keys.sql" import code_key, vocabulary_key %}
{% set by_meaning = "meaning_of_event" in sources.EVENTS.need.required %}
-- event_records
-- Grain: one row per distinct combination of its columns, with its number of records.
-- Rule:  the one pass over EVENTS. A record keeps its person, date and code only if the code
--        begins like a listed one{{ ", or if it is part of a hospital stay" if study.events.bundle_stays }}.
--        The rest collapse into counts, so every record is still accounted for.
WITH vocabularies AS (
    SELECT
        vocabulary_key,
        BOOL_OR(keeps_case) AS keeps_case,
        MIN(LENGTH(code_key)) AS stem_length
    FROM code_keys
    GROUP BY vocabulary_key
),

stems AS (
    SELECT DISTINCT
        code_keys.vocabulary_key,
        LEFT(code_keys.code_key, vocabularies.stem_length) AS stem
    FROM code_keys
    INNER JOIN vocabularies
        ON code_keys.vocabulary_key = vocabularies.vocabulary_key
),

keyed AS (
    SELECT
        events.file_number,
        events.records,
        events.is_unreadable,
        events.person_id,
        events.start_date_record,
{% if study.events.bundle_stays %}
        events.end_date_record,
{% endif %}
{% if by_meaning %}
        LOWER(events.meaning_of_event) AS meaning,
{% else %}
        CAST(NULL AS VARCHAR) AS meaning,
{% endif %}
        events.event_record_vocabulary,
        vocabularies.vocabulary_key,
        vocabularies.stem_length,
        {{ code_key("events.event_code", "vocabularies.keeps_case") | indent(8) }} AS code_key
    FROM staged_events AS events
    LEFT JOIN vocabularies
        ON {{ vocabulary_key("events.event_record_vocabulary") }} = vocabularies.vocabulary_key
),

marked AS (
    SELECT
        keyed.*,
{% if study.events.bundle_stays %}
        -- A stay of one day cannot move any date: what follows it starts on that same day.
        COALESCE(meanings.record_type = '2' AND keyed.end_date_record > keyed.start_date_record, FALSE)
            AS is_stay,
{% else %}
        FALSE AS is_stay,
{% endif %}
        stems.stem IS NOT NULL AS is_candidate
    FROM keyed
    LEFT JOIN stems
        ON keyed.vocabulary_key = stems.vocabulary_key
        AND LEFT(keyed.code_key, keyed.stem_length) = stems.stem
{% if study.events.bundle_stays %}
    LEFT JOIN meanings
        ON keyed.meaning = meanings.meaning
{% endif %}
)

SELECT
    file_number,
    is_unreadable,
    event_record_vocabulary AS vocabulary,
    vocabulary_key,
    meaning,
    code_key IS NOT NULL AS has_code,
    CASE WHEN is_candidate THEN code_key END AS code_key,
    CASE WHEN is_candidate OR is_stay THEN person_id END AS person_id,
    CASE WHEN is_candidate OR is_stay THEN start_date_record END AS record_date,
{% if study.events.bundle_stays %}
    CASE WHEN is_stay THEN end_date_record END AS stay_end_date,
{% endif %}
    CAST(SUM(records) AS BIGINT) AS records
FROM marked
GROUP BY ALL
