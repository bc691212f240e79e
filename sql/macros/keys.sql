{# What two spellings must share to be the same vocabulary, or the same code. #}
{% macro vocabulary_key(name) -%}
UPPER(REPLACE(REPLACE(REPLACE({{ name }}, ' ', ''), '-', ''), '_', ''))
{%- endmacro %}

{# Read codes that differ only in case are different codes. #}
{% macro keeps_case(vocabulary_key) -%}
{{ vocabulary_key }} IN ('READ', 'READ2', 'READV2', 'RCD', 'RCD2', 'CTV3')
{%- endmacro %}

{% macro code_key(code, keeps_case) -%}
CASE
    WHEN {{ keeps_case }} THEN REPLACE(REPLACE({{ code }}, '.', ''), ' ', '')
    ELSE UPPER(REPLACE(REPLACE({{ code }}, '.', ''), ' ', ''))
END
{%- endmacro %}
