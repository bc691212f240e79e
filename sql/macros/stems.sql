{#
  A quick first test of a large table's codes, which lets through every code that can match and few
  others. `stem_lengths[table]` are the lengths of the listed codes, cut to four or to six: each
  costs a join. For a short list it is empty: the first three characters, as they are written,
  then say enough.
#}
{% macro stems(table) -%}
stems AS (
{% if stem_lengths[table] %}
    SELECT DISTINCT CONCAT(LEFT(vocabulary_key, 1), UPPER(LEFT(code_key, CASE WHEN LENGTH(code_key) < 6 THEN 4 ELSE 6 END))) AS stem
{% else %}
    SELECT DISTINCT UPPER(LEFT(code_key, 3)) AS stem
{% endif %}
    FROM code_keys
{% if "MEDICINES" in study.codes.tables %}
    WHERE vocabulary_key {{ "=" if table == "MEDICINES" else "<>" }} 'ATC'
{% endif %}
)
{%- endmacro %}

{% macro stem(table, vocabulary, code) -%}
{% if stem_lengths[table] -%}
UPPER(CONCAT(LEFT({{ vocabulary }}, 1), REPLACE({{ code }}, '.', ''))) AS stem
{%- else -%}
UPPER(LEFT({{ code }}, 3)) AS stem
{%- endif %}
{%- endmacro %}

{% macro join_stems(table) -%}
{% for length in stem_lengths[table] -%}
LEFT JOIN stems AS stems_{{ length }}
    ON LEFT(stemmed.stem, {{ length + 1 }}) = stems_{{ length }}.stem{{ "\n" if not loop.last }}
{%- else -%}
LEFT JOIN stems
    ON stemmed.stem = stems.stem
{%- endfor %}
{%- endmacro %}

{% macro is_candidate(table) -%}
{% if stem_lengths[table] -%}
-- A vocabulary or code with odd padding says too little, so its record is kept.
(
{% for length in stem_lengths[table] %}
    {{ "OR " if not loop.first }}stems_{{ length }}.stem IS NOT NULL
{% endfor %}
    OR stemmed.stem NOT BETWEEN '0' AND '[' OR CONTAINS(stemmed.stem, ' ') OR STRLEN(stemmed.stem) > LENGTH(stemmed.stem)
) AS is_candidate
{%- else -%}
-- A stem with a dot or any padding in it says too little, so its record is kept.
(
    stems.stem IS NOT NULL OR stemmed.stem > '[' OR CONTAINS(stemmed.stem, '.') OR CONTAINS(stemmed.stem, ' ')
) AS is_candidate
{%- endif %}
{%- endmacro %}
