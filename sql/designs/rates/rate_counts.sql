{% from "macros/stratum_counts.sql" import rate_rows %}
-- rate_counts
-- Grain: one row per table, outcome, patient_type, period, sex and age_band in which anyone
--        was followed, with totals ('all') over period, sex and age.
-- Rule:  an outcome's days at risk are the common ones less those that its own records take away.
{{ rate_rows("<> '(background)'") }}
