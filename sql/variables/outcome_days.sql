-- outcome_days
-- Grain: one row per outcome, patient_type, person_id and record_date.
-- Rule:  history is every matching record, inside observation or not. Records of one day are one,
--        credited to the first of their codes in sort order. Each patient type has its own history.
{% if study.events.bundle_stays %}
--        An inpatient record takes the first date of its hospital stay.
{% endif %}
SELECT
    matches.outcome,
    patient_types.patient_type,
    matches.person_id,
{% if study.events.bundle_stays %}
    COALESCE(hospital_stays.start_date, matches.record_date) AS record_date,
{% else %}
    matches.record_date,
{% endif %}
    MIN(matches.code_number) AS code_number
FROM matching_records AS matches
INNER JOIN patient_types
    ON matches.record_type = patient_types.record_type
{% if study.events.bundle_stays %}
LEFT JOIN hospital_stays
    ON matches.person_id = hospital_stays.person_id
    AND matches.record_type = '2'
    AND matches.record_date BETWEEN hospital_stays.start_date AND hospital_stays.end_date
{% endif %}
WHERE matches.person_id IS NOT NULL AND matches.record_date IS NOT NULL AND NOT matches.is_excluded
GROUP BY ALL
