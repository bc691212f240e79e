{% from "macros/islands.sql" import islands %}
-- known_spells
-- Grain: one row per person_id and start_date; a person's rows never overlap.
-- Rule:  the days that some period covers, whatever its meaning. A blank end is the day on which
--        the instance was made; a blank start covers nothing.
WITH ended AS (
    SELECT
        periods.person_id,
        periods.op_start_date AS start_date,
        COALESCE(periods.op_end_date, creation.creation_date, DATE '9999-12-31') AS end_date
    FROM checked_observation_periods AS periods
    CROSS JOIN creation
    WHERE periods.person_id IS NOT NULL AND NOT periods.is_unreadable
),

periods AS (
    SELECT *
    FROM ended
    WHERE start_date <= end_date
),

{{ islands("periods", "0") }}

SELECT
    person_id,
    start_date,
    end_date
FROM islands
