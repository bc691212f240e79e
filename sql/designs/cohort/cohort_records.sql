-- cohort_records
-- Grain: one row per analysis, outcome_number, person_number and record_date.
-- Rule:  a record of the outcome bars the person from entering on the history_days days after it,
--        up to barred_until_date.
SELECT DISTINCT
    outcomes.analysis,
    outcomes.outcome_number,
    persons.person_number,
    outcome_days.record_date,
    outcome_days.record_date + analyses.history_days AS barred_until_date
FROM outcome_days
INNER JOIN cohort_outcomes AS outcomes
    ON outcome_days.outcome = outcomes.outcome
INNER JOIN cohort_analyses AS analyses
    ON outcomes.analysis = analyses.analysis
    AND outcome_days.record_date >= analyses.start_date - analyses.history_days
INNER JOIN cohort_persons AS persons
    ON outcome_days.person_id = persons.person_id
    AND outcome_days.record_date <= persons.end_date
WHERE outcome_days.patient_type IN ('all', '5')
