{# Completed years. Comparing month and day puts a 29 February birthday on 1 March in other years. #}
{% macro age(birth_date, on_date) -%}
YEAR({{ on_date }}) - YEAR({{ birth_date }}) - CAST(
    MONTH({{ on_date }}) * 100 + DAY({{ on_date }})
    < MONTH({{ birth_date }}) * 100 + DAY({{ birth_date }}) AS INTEGER
)
{%- endmacro %}

{# Counting on from the first of the month gives the same 1 March. #}
{% macro birthday(birth_date, age) -%}
MAKE_DATE(YEAR({{ birth_date }}) + {{ age }}, MONTH({{ birth_date }}), 1)
+ CAST(DAY({{ birth_date }}) - 1 AS INTEGER)
{%- endmacro %}
