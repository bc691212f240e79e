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
    kept.person_id,
    kept.ordinal AS dose_number,
    kept.dose_date,
    kept.brand,
    kept.trail AS profile,
    later.dose_date AS next_dose_date,
    COALESCE(kept.recorded_number <> kept.ordinal, FALSE) AS is_renumbered
FROM kept
LEFT JOIN kept AS later
    ON kept.person_id = later.person_id
    AND kept.ordinal + 1 = later.ordinal
    AND later.ordinal > 1
