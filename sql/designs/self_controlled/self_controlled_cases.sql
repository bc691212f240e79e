-- self_controlled_cases
-- Grain: one row per model_number and person with a record of its outcome on a day of follow-up
--        between the model's start and end.
-- Rule:  only the spell that holds dose 1 counts. Entry is the first day of a control window
--        before dose 1 (but not before birth or the model's start), the first day of follow-up in
--        the full case series, and otherwise the day of dose 1. The event is the first record from
--        entry to exit. exclusion is the first step that the person fails:
--          1  no first dose on a day of follow-up between the model's start and end
--          2  follow-up, which needs its look-back, starts after entry
--          3  a record 1 to clean_days days before entry
--          4  no record from entry to exit
WITH recorded AS (
    SELECT DISTINCT
        models.model_number,
        records.person_id,
        records.case_number
    FROM self_controlled_records AS records
    INNER JOIN self_controlled_models AS models
        ON records.outcome = models.outcome
    INNER JOIN follow_up
        ON records.person_id = follow_up.person_id
    WHERE records.record_date BETWEEN GREATEST(follow_up.start_date, models.start_date) AND LEAST(follow_up.end_date, models.end_date)
),

first_doses AS (
    SELECT
        doses.person_id,
        doses.dose_date,
        follow_up.sex,
        follow_up.birth_date,
        follow_up.start_date,
        follow_up.end_date
    FROM doses
    INNER JOIN follow_up
        ON doses.person_id = follow_up.person_id
    WHERE doses.dose_number = 1 AND doses.dose_date BETWEEN follow_up.start_date AND follow_up.end_date
),

entered AS (
    SELECT
        recorded.model_number,
        recorded.person_id,
        recorded.case_number,
        models.outcome,
        models.clean_days,
        first_doses.sex,
        first_doses.birth_date,
        first_doses.dose_date AS first_dose_date,
        first_doses.start_date AS followed_date,
        COALESCE(first_doses.dose_date BETWEEN models.start_date AND COALESCE(models.end_date, DATE '9999-12-31'), FALSE) AS is_vaccinated,
        GREATEST(models.start_date, first_doses.birth_date, CASE
            WHEN models.design = 'sccs' THEN first_doses.start_date
            ELSE first_doses.dose_date + LEAST(models.control_first_day, 0)
        END) AS entry_date,
        LEAST(first_doses.end_date, models.end_date) AS exit_date
    FROM recorded
    INNER JOIN self_controlled_models AS models
        ON recorded.model_number = models.model_number
    LEFT JOIN first_doses
        ON recorded.person_id = first_doses.person_id
),

dated AS (
    SELECT
        entered.*,
        MAX(CASE WHEN records.record_date < entered.entry_date THEN records.record_date END) AS prior_date,
        MIN(CASE WHEN records.record_date BETWEEN entered.entry_date AND entered.exit_date THEN records.record_date END) AS event_date
    FROM entered
    INNER JOIN self_controlled_records AS records
        ON entered.outcome = records.outcome
        AND entered.case_number = records.case_number
    GROUP BY
        entered.model_number, entered.person_id, entered.case_number, entered.outcome, entered.clean_days, entered.sex, entered.birth_date,
        entered.first_dose_date, entered.followed_date, entered.is_vaccinated, entered.entry_date, entered.exit_date
)

SELECT
    model_number,
    person_id,
    case_number,
    sex,
    birth_date,
    first_dose_date,
    entry_date,
    exit_date,
    prior_date,
    event_date,
    CASE
        WHEN NOT is_vaccinated THEN 1
        WHEN followed_date > entry_date THEN 2
        WHEN prior_date >= entry_date - clean_days THEN 3
        WHEN event_date IS NULL THEN 4
    END AS exclusion
FROM dated
