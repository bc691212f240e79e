{# The words of a line list. Each macro gives NULL for a word that it does not know. #}
{% macro plain(text) -%}
LOWER(REPLACE(REPLACE({{ text }}, '_', ' '), '-', ' '))
{%- endmacro %}

{% macro is_unknown(text) -%}
LOWER({{ text }}) IN ('u', 'unk', 'unknown', 'not known', '?')
{%- endmacro %}

{% macro answer(text) -%}
CASE
    WHEN LOWER({{ text }}) IN ('yes', 'y', 'true', '1', '1.0') THEN TRUE
    WHEN LOWER({{ text }}) IN ('no', 'n', 'false', '0', '0.0') THEN FALSE
END
{%- endmacro %}

{# Another word is left as it is, and counts as O. #}
{% macro sex(text) -%}
CASE
    WHEN LOWER({{ text }}) IN ('female', 'male', 'other') THEN UPPER(LEFT({{ text }}, 1))
    WHEN NOT {{ is_unknown(text) }} THEN UPPER({{ text }})
END
{%- endmacro %}

{% macro is_positive(text) -%}
CASE
    WHEN LOWER({{ text }}) IN ('positive', 'pos', 'detected') THEN TRUE
    WHEN LOWER({{ text }}) IN ('negative', 'neg', 'not detected') THEN FALSE
END
{%- endmacro %}

{# A blank type is taken as PCR. #}
{% macro is_molecular(text) -%}
COALESCE(REGEXP_MATCHES(LOWER({{ text }}), 'pcr|naat|tma|lamp|molecular'), TRUE)
{%- endmacro %}

{% macro support_level(text) -%}
CASE
    WHEN {{ plain(text) }} IN ('1', 'none', 'no') THEN 1
    WHEN {{ plain(text) }} IN ('2', 'oxygen', 'oxygen therapy') THEN 2
    WHEN {{ plain(text) }} IN ('3', 'non invasive', 'non invasive ventilation') THEN 3
    WHEN {{ plain(text) }} IN ('high flow', 'cpap', 'bipap') THEN 3
    WHEN {{ plain(text) }} IN ('4', 'invasive', 'invasive ventilation') THEN 4
    WHEN {{ plain(text) }} IN ('5', 'ecmo') THEN 5
END
{%- endmacro %}
