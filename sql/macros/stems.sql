{#
  A quick first test of a large table's codes: do the first three characters belong to a listed
  code? A listed code that is shorter lets through all that share its first character.
#}
{% macro stems(table) -%}
{% set own %}
{% if "MEDICINES" in study.codes.tables %}vocabulary_key {{ "=" if table == "MEDICINES" else "<>" }} 'ATC'{% else %}TRUE{% endif %}
{% endset %}
stems AS (
    SELECT DISTINCT {{ stem("code_key") }} AS stem
    FROM code_keys
    WHERE {{ own }}
){% if table in with_short_codes %},

initials AS (
    SELECT DISTINCT UPPER(LEFT(code_key, 1)) AS initial_character
    FROM code_keys
    WHERE {{ own }} AND is_prefix AND LENGTH(code_key) < 3
){% endif %}
{%- endmacro %}

{% macro stem(code) %}UPPER(LEFT({{ code }}, 3)){% endmacro %}

{% macro join_stems(table="EVENTS") -%}
LEFT JOIN stems
    ON stemmed.stem = stems.stem
{%- if table in with_short_codes +%}
LEFT JOIN initials
    ON LEFT(stemmed.stem, 1) = initials.initial_character
{%- endif %}
{%- endmacro %}

{% macro is_candidate(table="EVENTS") -%}
-- A stem with a dot or any padding in it says too little, so its record is kept.
(
    stems.stem IS NOT NULL OR stemmed.stem > '[' OR CONTAINS(stemmed.stem, '.') OR CONTAINS(stemmed.stem, ' ')
{% if table in with_short_codes %}
    OR initials.initial_character IS NOT NULL
{% endif %}
) AS is_candidate
{%- endmacro %}
