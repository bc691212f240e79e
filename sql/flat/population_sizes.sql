{% from "flat/_bands.sql" import banded, problem %}
-- population_sizes
-- Grain: one row per row of POPULATION. A run stops at any row with a problem.
WITH {{ banded("staged_population") }}

SELECT
    file_number,
    age,
    period,
    first_age,
    known_sex AS sex,
    population_size AS persons,
    {{ problem("period", "population_size") | indent(4) }} AS problem
FROM banded
