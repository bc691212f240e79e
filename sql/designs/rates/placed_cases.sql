-- placed_cases
-- Grain: one row per row of cases, with the age group and slice in which it is counted.
-- View:  two look-ups.
SELECT
    cases.outcome,
    cases.patient_type,
    cases.person_id,
    cases.case_date,
    cases.code_number,
    cases.sex,
    age_groups.first_age,
    calendar.slice_start
FROM cases
INNER JOIN calendar
    ON cases.case_date = calendar.calendar_date
INNER JOIN age_groups
    ON cases.age >= age_groups.first_age
    AND cases.age < age_groups.next_age
