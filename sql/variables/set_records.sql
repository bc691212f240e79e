-- set_records
-- Grain: one row per code_set and row of coded_records that matches it.
-- Rule:  record_type is GVDN's patient type, from the record's meaning; 99 if that is unknown.
--        A record of another table than EVENTS has no type of its own, and counts in type 5.
--        Records with a meaning that the site excludes, no person or no date stay, to be counted.
{% if study.covariates %}
--        A covariate's record that is too old to hold on any day of the study is left out.
{% endif %}
{% if site.subpopulation %}
--        Those with a meaning that the subpopulation cannot observe are not seen at all.
{% endif %}
SELECT
    matched_codes.code_set,
    matched_codes.code_number,
    matched_codes.vocabulary,
    matched_codes.code,
    coded.table_name,
    coded.person_id,
    coded.record_date,
    coded.code_key,
    coded.meaning,
    coded.origin,
    coded.records,
    COALESCE(meanings.record_type, CASE WHEN coded.table_name = 'EVENTS' THEN '99' ELSE '5' END) AS record_type,
    COALESCE(meanings.is_excluded, FALSE) AS is_excluded
FROM coded_records AS coded
INNER JOIN matched_codes
    ON coded.vocabulary_key = matched_codes.vocabulary_key
    AND coded.code_key = matched_codes.code_key
LEFT JOIN meanings
    ON coded.meaning = meanings.meaning
{% if site.subpopulation %}
ANTI JOIN unobserved_meanings
    ON coded.meaning = unobserved_meanings.meaning
{% endif %}
{% if study.covariates %}
LEFT JOIN set_horizons
    ON matched_codes.code_set = set_horizons.code_set
WHERE
    matched_codes.is_match
    AND COALESCE(coded.record_date + set_horizons.horizon_days >= {{ study.start | literal }}, TRUE)
{% else %}
WHERE matched_codes.is_match
{% endif %}
