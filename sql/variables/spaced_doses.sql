{% from "macros/spacing.sql" import spacing %}
{% set gaps = [] %}
{% for days in study.vaccine.min_days_between %}{% do gaps.append([days, 1] | max) %}{% endfor %}
{% set gap %}
{% if gaps[1:] %}CASE kept.ordinal{% for days in gaps[:-1] %} WHEN {{ loop.index }} THEN {{ days | literal }}{% endfor %} ELSE {{ gaps[-1] | literal }} END{% else %}{{ gaps[0] | literal }}{% endif %}
{% endset %}
-- spaced_doses
-- Grain: one row per person_id and dose_number.
-- Rule:  a dose is kept if it lies far enough after the last kept one. Doses are numbered by
--        date, whatever their records say and whether or not the person was then observed.
--        profile is the brands and numbers so far, such as BNT1AZD2.
WITH RECURSIVE usable AS (
    SELECT *
    FROM dose_days
    WHERE exclusion IS NULL
),

{{ spacing("usable", ["person_id"], "dose_date", gap, "brand", ["brand", "recorded_number"]) }}

SELECT
    person_id,
    ordinal AS dose_number,
    dose_date,
    brand,
    trail AS profile,
    COALESCE(recorded_number <> ordinal, FALSE) AS is_renumbered,
    LEAD(dose_date) OVER (PARTITION BY person_id ORDER BY ordinal) AS next_dose_date
FROM kept
