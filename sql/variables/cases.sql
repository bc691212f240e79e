{% from "macros/dates.sql" import age %}
-- cases
-- Grain: one row per outcome, patient_type, person_id and case_date.
-- Rule:  an incident record is a case only on a day of follow-up. (It never lies on a lost day:
--        whatever takes a day away also blocks a record on it.)
SELECT
    outcome_history.outcome,
    outcome_history.patient_type,
    outcome_history.person_id,
    outcome_history.record_date AS case_date,
    outcome_history.code_number,
    follow_up.sex,
    {{ age("follow_up.birth_date", "outcome_history.record_date") | indent(4) }} AS age
FROM outcome_history
INNER JOIN follow_up
    ON outcome_history.person_id = follow_up.person_id
    AND outcome_history.record_date BETWEEN follow_up.start_date AND follow_up.end_date
WHERE outcome_history.is_incident
