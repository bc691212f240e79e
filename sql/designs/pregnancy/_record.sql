{# The columns that every stream gives pregnancy_records, in their order. #}
{% macro record(
    kind, person_id, record_date, start_date, end_date, type_of_end, quality, record_rank, nature,
    meaning=none, origin=none, source_id=none, start_item=none, end_item=none, records="1", exclusion=none
) -%}
{% set columns = {
    "kind": kind | literal, "person_id": person_id, "record_date": record_date, "start_date": start_date,
    "end_date": end_date, "type_of_end": type_of_end, "quality": quality, "record_rank": record_rank,
    "nature": nature, "start_item": start_item, "end_item": end_item, "meaning": meaning, "origin": origin,
    "source_id": source_id, "records": records, "exclusion": exclusion,
} %}
{% for name, value in columns.items() %}
{% set text = (value or "CAST(NULL AS VARCHAR)") | string %}
{{ text }}{{ "" if text.rpartition(".")[2] == name else " AS " ~ name }}{{ ",\n" if not loop.last }}
{%- endfor %}
{%- endmacro %}

{# A date beyond these years stands in for a missing one. #}
{% macro plausible(date) -%}
CASE WHEN YEAR({{ date }}) BETWEEN 1901 AND 2099 THEN {{ date }} END
{%- endmacro %}

{# An open spell ends where the data end. Needs study_window. #}
{% macro in_spell(date) -%}
{{ date }} BETWEEN spells.start_date AND COALESCE(
    NULLIF(spells.end_date, DATE '9999-12-31'), study_window.data_end_date, study_window.end_date
)
{%- endmacro %}
