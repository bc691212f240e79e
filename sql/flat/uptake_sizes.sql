{% from "flat/_bands.sql" import banded, problem %}
-- uptake_sizes
-- Grain: one row per row of UPTAKE. A run stops at any row with a problem.
WITH {{ banded("staged_uptake") }}

SELECT
    file_number,
    age,
    first_age,
    known_sex AS sex,
    UPPER(v_profile) AS profile,
    vaccinated AS persons,
    COALESCE(
        CASE WHEN NOT REGEXP_MATCHES(UPPER(v_profile), '^[A-Z]+1([A-Z]+[0-9][0-9]?)*$') THEN 'profile' END,
        {{ problem("UPPER(v_profile)", "vaccinated") | indent(8) }}
    ) AS problem
FROM banded
