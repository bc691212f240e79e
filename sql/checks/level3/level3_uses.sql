{% from "macros/dates.sql" import age %}
-- level3_uses
-- Grain: one row per table, subject, meaning, person_id, year and age, with its number of records.
-- Rule:  only records in follow-up, of the tables that are described person by person.
-- Joins: as written. The records are the large side.
SELECT
    table_name,
    subject,
    meaning,
    person_id,
    sex,
    YEAR(record_date) AS record_year,
    {{ age("birth_date", "record_date") | indent(4) }} AS age,
    CAST(SUM(records) AS BIGINT) AS records
FROM level3_placed_records
WHERE
    step_number = 99
    AND table_name IN ('VISIT_OCCURRENCE', 'MEDICINES', 'VACCINES', 'code_sets', 'doses', 'pregnancies')
GROUP BY ALL
