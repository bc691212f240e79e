{% from "macros/person_time.sql" import person_time %}
-- lost_time
-- Grain: one row per outcome, patient_type, sex, first_age and slice_start that loses any days.
WITH {{ person_time("lost_intervals", ["outcome", "patient_type"]) }}
