-- flat_vaccines
-- Grain: one row per row of the flat VACCINES files.
-- View:  renames columns.
SELECT
    records,
    v_brand_dose,
    v_date,
{% if "POPULATION" in sources %}
    sex,
    dob AS birth_date,
{% endif %}
    id AS person_id
FROM staged_flat_vaccines
