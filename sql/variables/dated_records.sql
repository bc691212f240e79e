-- dated_records
-- Grain: one row per row of matching_records that has a person and a date, and is not excluded.
{% if study.events.bundle_stays %}
-- Rule:  an inpatient record counts on the first day of its hospital stay.
{% endif %}
-- View:  read by outcome_days, and when a person's story is told.
SELECT
    matches.outcome,
    matches.person_id,
    matches.record_type,
    matches.code_key,
    matches.code_number,
    matches.record_date AS written_date,
{% if study.events.bundle_stays %}
    COALESCE(hospital_stays.start_date, matches.record_date) AS record_date
{% else %}
    matches.record_date
{% endif %}
FROM matching_records AS matches
{% if study.events.bundle_stays %}
LEFT JOIN hospital_stays
    ON matches.person_id = hospital_stays.person_id
    AND matches.record_type = '2'
    AND matches.record_date BETWEEN hospital_stays.start_date AND hospital_stays.end_date
{% endif %}
WHERE matches.person_id IS NOT NULL AND matches.record_date IS NOT NULL AND NOT matches.is_excluded
