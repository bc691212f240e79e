-- data_notes
-- Grain: one row per note and subject.
-- Rule:  everything that the steps left out or could not use, counted: the run's warnings.
WITH notes AS (
    SELECT
        CASE
            WHEN person_id IS NULL THEN 'person_without_id'
            WHEN UPPER(sex_at_instance_creation) NOT IN ('F', 'M', 'O', 'U') THEN 'unknown_sex'
            WHEN year_of_death IS NULL AND COALESCE(month_of_death, day_of_death) IS NOT NULL
                THEN 'death_without_year'
        END AS note,
        '' AS subject,
        records
    FROM staged_persons

    UNION ALL

    SELECT
        CASE
            WHEN persons.person_id IS NULL THEN 'period_of_unknown_person'
            WHEN periods.op_start_date IS NULL OR periods.is_unreadable THEN 'period_without_dates'
            WHEN periods.op_end_date < periods.op_start_date THEN 'period_ends_before_start'
        END AS note,
        '' AS subject,
        periods.records
    FROM staged_observation_periods AS periods
    LEFT JOIN persons
        ON periods.person_id = persons.person_id
{% if study.outcomes %}

    UNION ALL

    SELECT
        CASE
            WHEN NOT has_code THEN 'record_without_code'
            WHEN vocabulary_key IS NULL THEN 'unmatched_vocabulary'
        END AS note,
        CASE WHEN has_code THEN COALESCE(vocabulary, '(blank)') ELSE '' END AS subject,
        records
    FROM event_records
{% if study.events.uses_types %}

    UNION ALL

    SELECT
        'unknown_meaning' AS note,
        COALESCE(event_records.meaning, '(blank)') AS subject,
        event_records.records
    FROM event_records
    ANTI JOIN meanings
        ON event_records.meaning = meanings.meaning
{% endif %}

    UNION ALL

    SELECT
        CASE
            WHEN matches.is_excluded THEN 'excluded_meaning'
            WHEN persons.person_id IS NULL THEN 'record_of_unknown_person'
            WHEN matches.record_date IS NULL THEN 'record_without_date'
            WHEN matches.record_date < persons.birth_date THEN 'record_before_birth'
        END AS note,
        matches.outcome AS subject,
        matches.records
    FROM matching_records AS matches
    LEFT JOIN persons
        ON matches.person_id = persons.person_id

    UNION ALL

    SELECT
        'longer_than_exact_code' AS note,
        matched_codes.outcome AS subject,
        event_records.records
    FROM event_records
    INNER JOIN matched_codes
        ON event_records.vocabulary_key = matched_codes.vocabulary_key
        AND event_records.code_key = matched_codes.code_key
    WHERE NOT matched_codes.is_match
{% endif %}
)

SELECT
    note,
    subject,
    CAST(SUM(records) AS BIGINT) AS records
FROM notes
WHERE note IS NOT NULL AND records > 0
GROUP BY ALL
