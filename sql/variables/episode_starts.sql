{% from "macros/spacing.sql" import spacing %}
-- episode_starts
-- Grain: one row per outcome, patient_type, person_id and record_date that opens an episode.
-- Rule:  a record opens an episode unless one that itself opened an episode lies 1 to
--        washout_days days before it. Only for outcomes whose recurrence is 'episode'.
WITH RECURSIVE episode_days AS (
    SELECT
        outcome_days.outcome,
        outcome_days.patient_type,
        outcome_days.person_id,
        outcome_days.record_date,
        outcomes.washout_days
    FROM outcome_days
    INNER JOIN outcomes
        ON outcome_days.outcome = outcomes.outcome
    WHERE outcomes.recurrence = 'episode'
),

{{ spacing("episode_days", ["outcome", "patient_type", "person_id", "washout_days"], "record_date", "(kept.washout_days + 1)") }}

SELECT
    outcome,
    patient_type,
    person_id,
    record_date
FROM kept
