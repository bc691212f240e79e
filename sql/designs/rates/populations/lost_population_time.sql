{% from "macros/person_time.sql" import person_time %}
-- lost_population_time
-- Grain: one row per outcome, patient_type, population, sex, first_age and slice_start that loses
--        any days.
WITH lost AS (
    SELECT
        lost_intervals.outcome,
        lost_intervals.patient_type,
        population_states.population,
        lost_intervals.sex,
        lost_intervals.birth_date,
        GREATEST(lost_intervals.start_date, state_intervals.start_date) AS start_date,
        LEAST(lost_intervals.end_date, state_intervals.end_date) AS end_date
    FROM lost_intervals
    INNER JOIN state_intervals
        ON lost_intervals.person_id = state_intervals.person_id
        AND lost_intervals.start_date <= state_intervals.end_date
        AND lost_intervals.end_date >= state_intervals.start_date
    INNER JOIN population_states
        ON state_intervals.state = population_states.state
),

{{ person_time("lost", ["outcome", "patient_type", "population"], calendar="state_calendar") }}
