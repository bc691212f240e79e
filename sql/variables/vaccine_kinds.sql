{% macro words(text) -%}
CONCAT(' ', TRIM(REGEXP_REPLACE(LOWER({{ text }}), '[^\p{L}\p{N}]+', ' ', 'g')), ' ')
{%- endmacro %}
-- vaccine_kinds
-- Grain: one row per distinct ATC code, type and manufacturer in the data (blank as '').
-- Rule:  a record is of the study's vaccine if its ATC code begins with one of the study's, or its
--        type is one of them. A spelling fits if its words stand among those of the manufacturer
--        and type, whatever their case; a brand's own code must be the whole of either. The
--        highest priority wins. No fit, or a tie between brands, gives UNK.
WITH kinds AS (
    SELECT
        COALESCE(vx_atc, '') AS vx_atc,
        COALESCE(vx_type, '') AS vx_type,
        COALESCE(vx_manufacturer, '') AS vx_manufacturer,
        CAST(SUM(records) AS BIGINT) AS records
    FROM staged_vaccines
    GROUP BY ALL
),

chosen AS (
    SELECT DISTINCT
        kinds.vx_atc,
        kinds.vx_type
    FROM kinds
    CROSS JOIN vaccine_codes
    WHERE
        STARTS_WITH(UPPER(REPLACE(kinds.vx_atc, ' ', '')), UPPER(vaccine_codes.atc))
        OR UPPER(kinds.vx_type) = UPPER(vaccine_codes.vx_type)
),

spelt AS (
    SELECT DISTINCT
        vx_type,
        vx_manufacturer,
        {{ words("CONCAT(vx_manufacturer, ' ', vx_type)") }} AS words
    FROM kinds
),

phrases AS (
    SELECT
        brand,
        priority,
        {{ words("spelling") }} AS phrase,
        CASE
            WHEN together_with IS NULL THEN ' '
            ELSE {{ words("together_with") }}
        END AS other_phrase
    FROM brand_spellings
),

fits AS (
    SELECT
        spelt.vx_type,
        spelt.vx_manufacturer,
        phrases.brand,
        CASE WHEN phrases.brand IN (UPPER(spelt.vx_manufacturer), UPPER(spelt.vx_type)) THEN 5 ELSE phrases.priority END
            AS priority
    FROM spelt
    CROSS JOIN phrases
    WHERE
        (CONTAINS(spelt.words, phrases.phrase) AND CONTAINS(spelt.words, phrases.other_phrase))
        OR phrases.brand IN (UPPER(spelt.vx_manufacturer), UPPER(spelt.vx_type))
),

best_fits AS (
    SELECT *
    FROM fits
    QUALIFY priority = MAX(priority) OVER (PARTITION BY vx_type, vx_manufacturer)
),

brands AS (
    SELECT
        vx_type,
        vx_manufacturer,
        MIN(brand) AS brand
    FROM best_fits
    GROUP BY vx_type, vx_manufacturer
    HAVING MIN(brand) = MAX(brand)
)

SELECT
    kinds.vx_atc,
    kinds.vx_type,
    kinds.vx_manufacturer,
    kinds.records,
    chosen.vx_atc IS NOT NULL AS is_study_vaccine,
    COALESCE(brands.brand, 'UNK') AS brand
FROM kinds
LEFT JOIN chosen
    ON kinds.vx_atc = chosen.vx_atc
    AND kinds.vx_type = chosen.vx_type
LEFT JOIN brands
    ON kinds.vx_type = brands.vx_type
    AND kinds.vx_manufacturer = brands.vx_manufacturer
