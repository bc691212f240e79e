{% from "simulation/_random.sql" import uniform with context %}
-- lives
-- Grain: one row per person; each is observed on at least one day from 2013 to 2022.
-- Rule:  one in ten is born in those years; the others have the ages of age_structure in 2013.
--        Deaths follow a Gompertz law. 12% move in, 10% move away and 5% leave for a while.
WITH draws AS (
    SELECT
        person_number,
{% for label in ["sex", "band", "birth", "death", "arrival", "departure", "gap", "cut"] %}
        {{ uniform(label, "person_number") }} AS {{ label }}_draw{{ "," if not loop.last }}
{% endfor %}
    FROM RANGE(1, {{ persons }} + 1) AS numbers (person_number)
),

bands AS (
    SELECT
        first_age,
        0.9 * (SUM(weight) OVER (ORDER BY first_age) - weight) / SUM(weight) OVER () AS from_draw,
        0.9 * SUM(weight) OVER (ORDER BY first_age) / SUM(weight) OVER () AS to_draw
    FROM age_structure
),

born AS (
    SELECT
        draws.*,
        DATE '2013-01-01' + CAST(FLOOR(COALESCE(
            -365.25 * (bands.first_age + 5 * draws.birth_draw), 3652 * draws.birth_draw
        )) AS INTEGER) AS birth_date
    FROM draws
    LEFT JOIN bands
        ON draws.band_draw >= bands.from_draw
        AND draws.band_draw < bands.to_draw
),

died AS (
    SELECT
        *,
        GREATEST(birth_date, DATE '2013-01-01') AS known_date,
        known_date + CAST(FLOOR(3652.5 * LN(
            1 - 0.1 * LN(death_draw) / (0.00002 * EXP((known_date - birth_date) / 3652.5))
        )) AS INTEGER) AS final_date,
        LEAST(final_date, DATE '2022-12-31') AS present_until_date
    FROM born
),

moved AS (
    SELECT
        *,
        CASE
            WHEN arrival_draw < 0.12
                THEN known_date + CAST(FLOOR(arrival_draw / 0.12 * (present_until_date - known_date)) AS INTEGER)
            ELSE GREATEST(birth_date, DATE '2000-01-01' + CAST(arrival_draw * 4700 AS INTEGER))
        END AS arrival_date,
        GREATEST(arrival_date, known_date) AS first_date,
        present_until_date
        - CAST(CASE WHEN departure_draw < 0.1 THEN FLOOR(departure_draw * 10 * (present_until_date - first_date)) ELSE 0 END AS INTEGER)
            AS last_date,
        CAST(last_date - first_date + 1 AS INTEGER) AS present_days
    FROM died
)

SELECT
    person_number,
    birth_date,
    arrival_date,
    first_date,
    last_date,
    CONCAT('P', LPAD(CAST(person_number AS VARCHAR), 9, '0')) AS person_id,
    CASE WHEN sex_draw < 0.505 THEN 'F' ELSE 'M' END AS sex,
    CASE WHEN final_date = last_date THEN final_date END AS death_date,
    CAST(FLOOR(present_days * (1 + cut_draw) / 4) AS INTEGER) AS days_before_gap,
    CAST(CASE WHEN gap_draw < 0.05 THEN FLOOR(gap_draw * 20 * (present_days // 3)) ELSE 0 END AS INTEGER) AS gap_days,
    present_days - gap_days AS observed_days
FROM moved
