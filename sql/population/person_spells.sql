-- person_spells
-- Grain: one row per person_id and spell; one row for a person with no spell.
-- Rule:  follow-up starts at birth in a spell that starts on or before birth, and in any other
--        lookback_days after its start. It is clipped to the study window and the day of death.
--        Both ends count. exclusion is the first step of attrition_steps that the row fails,
--        or NULL if it gives follow-up.
WITH clipped AS (
    SELECT
        persons.person_id,
        persons.sex,
        persons.birth_date,
        persons.death_date,
        persons.is_conflicting,
        spells.start_date AS spell_start_date,
        spells.end_date AS spell_end_date,
        GREATEST(spells.start_date, persons.birth_date, study_window.start_date) AS first_date,
        CASE
            WHEN spells.start_date <= persons.birth_date THEN persons.birth_date
            ELSE spells.start_date + population_settings.lookback_days
        END AS eligible_date,
        LEAST(spells.end_date, persons.death_date, study_window.end_date) AS end_date
    FROM persons
    LEFT JOIN spells
        ON persons.person_id = spells.person_id
    CROSS JOIN study_window
    CROSS JOIN population_settings
)

SELECT
    person_id,
    sex,
    birth_date,
    spell_start_date,
    spell_end_date,
    end_date,
    GREATEST(first_date, eligible_date) AS start_date,
    CASE
        WHEN is_conflicting THEN 1
        WHEN birth_date IS NULL THEN 2
        WHEN death_date < birth_date THEN 3
        WHEN spell_start_date IS NULL THEN 4
        WHEN first_date > end_date THEN 5
        WHEN eligible_date > end_date THEN 6
    END AS exclusion
FROM clipped
