-- matching_records
-- Grain: one row per outcome and row of event_records that matches it.
-- Rule:  record_type is GVDN's patient type, from the record's meaning; 99 if that is unknown.
--        Records with a meaning that the site excludes, no person or no date stay, to be counted.
SELECT
    matched_codes.outcome,
    matched_codes.code_number,
    event_records.person_id,
    event_records.record_date,
    event_records.code_key,
    event_records.records,
    COALESCE(meanings.record_type, '99') AS record_type,
    COALESCE(meanings.is_excluded, FALSE) AS is_excluded
FROM event_records
INNER JOIN matched_codes
    ON event_records.vocabulary_key = matched_codes.vocabulary_key
    AND event_records.code_key = matched_codes.code_key
LEFT JOIN meanings
    ON event_records.meaning = meanings.meaning
WHERE matched_codes.is_match
