{% from "macros/islands.sql" import islands %}
-- spells
-- Grain: one row per person_id and start_date; a person's spells never overlap.
-- Rule:  observation periods merge when at most max_gap_days uncovered days lie between them,
--        and those days count as observed. A blank end is open (9999-12-31). A period with no
--        start, an unreadable date or an end before its start is dropped; data_notes counts it.
--        Nothing is clipped here: a spell's true start decides the look-back.
WITH periods AS NOT MATERIALIZED (
    SELECT
        periods.person_id,
        periods.op_start_date AS start_date,
        population_settings.max_gap_days,
        COALESCE(periods.op_end_date, DATE '9999-12-31') AS end_date
    FROM staged_observation_periods AS periods
    CROSS JOIN population_settings
    WHERE
        periods.person_id IS NOT NULL
        AND NOT periods.is_unreadable
        AND periods.op_start_date <= COALESCE(periods.op_end_date, DATE '9999-12-31')
),

{{ islands("periods", "max_gap_days") }}

SELECT
    person_id,
    start_date,
    end_date
FROM islands
