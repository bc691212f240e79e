-- follow_up
-- Grain: one row per person_id and start_date; a person's rows never overlap.
-- Rule:  the days on which a person is in the study. Both ends count.
-- View:  a filter.
SELECT
    person_id,
    sex,
    birth_date,
    start_date,
    end_date
FROM person_spells
WHERE exclusion IS NULL
