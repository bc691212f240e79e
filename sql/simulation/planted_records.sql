{% from "simulation/_random.sql" import bits, is_observed, observed_day, uniform with context %}
{% from "macros/dates.sql" import age %}
-- planted_records
-- Grain: one row per person, outcome and record_date.
-- Rule:  illnesses arrive as a Poisson process with planted_rates: candidates come at an outcome's
--        highest rate, and each is kept in proportion to the rate for its sex and age.
--        planted_effects adds more after certain doses. One illness in three is recorded again
--        within two months, which a washout must not count.
WITH peaks AS (
    SELECT
        outcome,
        MAX(rate) AS peak_rate
    FROM planted_rates
    GROUP BY outcome
),

chances AS (
    SELECT
        lives.person_number,
        peaks.outcome,
        peaks.peak_rate,
        peaks.peak_rate / 100000 * lives.observed_days / 365.25 AS mean,
        {{ uniform("count", "lives.person_number, peaks.outcome") }} * EXP(mean) AS draw
    FROM lives
    CROSS JOIN peaks
),

-- The Poisson distribution, inverted. More than three is too rare to matter.
counted AS (
    SELECT
        *,
        UNNEST(RANGE(
            1 + CAST(draw > 1 + mean AS INTEGER) + CAST(draw > 1 + mean + mean * mean / 2 AS INTEGER)
        )) AS k
    FROM chances
    WHERE draw > 1
),

candidates AS (
    SELECT
        lives.*,
        counted.outcome,
        {{ observed_day(bits("day", "lives.person_number, outcome, k") ~ " % observed_days") }} AS record_date,
        {{ uniform("keep", "lives.person_number, outcome, k") }} * counted.peak_rate AS rate_needed
    FROM counted
    INNER JOIN lives
        ON counted.person_number = lives.person_number

    UNION ALL

    SELECT
        lives.*,
        effects.outcome,
        given_doses.dose_date + effects.first_day + CAST(
            {{ bits("delay", "lives.person_number, outcome") }} % (effects.last_day - effects.first_day + 1) AS INTEGER
        ) AS record_date,
        {{ uniform("excess", "lives.person_number, outcome") }} * 100000 * 365.25
        / ((effects.rate_ratio - 1) * (effects.last_day - effects.first_day + 1)) AS rate_needed
    FROM given_doses
    INNER JOIN planted_effects AS effects
        ON given_doses.brand = effects.brand
        AND given_doses.dose_number = effects.dose_number
    INNER JOIN lives
        ON given_doses.person_number = lives.person_number
),

illnesses AS (
    SELECT
        candidates.*,
        {{ bits("illness", "candidates.person_number, candidates.outcome, candidates.record_date") }} AS bits
    FROM candidates
    INNER JOIN planted_rates
        ON candidates.outcome = planted_rates.outcome
        AND candidates.sex = planted_rates.sex
        AND candidates.rate_needed < planted_rates.rate
    WHERE {{ age("birth_date", "record_date") | indent(4) }} BETWEEN planted_rates.first_age AND planted_rates.last_age
),

recorded AS (
    SELECT
        * REPLACE (record_date + CAST(again * (1 + bits // 1000 % 60) AS INTEGER) AS record_date)
    FROM illnesses
    CROSS JOIN RANGE(2) AS repeats (again)
    WHERE again = 0 OR bits % 3 = 0
)

SELECT
    person_id,
    outcome,
    record_date,
    MIN(bits // 100000) AS bits
FROM recorded
WHERE {{ is_observed("record_date") }}
GROUP BY ALL
