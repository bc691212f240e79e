{# Reading one file. Nothing is guessed: every option is stated, and every column is text. #}

{% macro location(file) -%}
-- A folder's name is not a pattern: * ? and [ in it stand for themselves.
{% set folder = "GETVARIABLE('converted')" if file.is_converted else "GETVARIABLE('instance')" %}
{% if file.is_pattern -%}
REGEXP_REPLACE({{ folder }}, '([*?\[])', '[\1]', 'g') || {{ ("/" ~ file.name) | literal }}
{%- else -%}
REGEXP_REPLACE({{ folder }} || {{ ("/" ~ file.read_name) | literal }}, '([*?\[])', '[\1]', 'g')
{%- endif %}
{%- endmacro %}

{% macro relation(file) -%}
{% if file.is_pattern -%}
READ_CSV(
    {{ location(file) | indent(4) }},
    header = TRUE, all_varchar = TRUE, union_by_name = TRUE, quote = '"', escape = '"'
)
{%- elif file.layout.kind == "parquet" -%}
READ_PARQUET(
    {{ location(file) | indent(4) }},
    hive_partitioning = FALSE
) AS parquet_file ({{ file.field_names | join(", ") }})
{%- else -%}
READ_CSV(
    {{ location(file) | indent(4) }},
    auto_detect = FALSE, strict_mode = TRUE, hive_partitioning = FALSE,
    header = TRUE, skip = {{ file.title_lines }}, compression = {{ file.compression | literal }},
    delim = {{ file.separator | literal }}, quote = '"', escape = '"',
    -- Were the empty text NULL here, a row with one empty field too many would pass.
    nullstr = 'no text stands for NULL',
    columns = {
{% for name in file.field_names %}
        '{{ name }}': 'VARCHAR'{{ "," if not loop.last }}
{% endfor %}
    }
)
{%- endif %}
{%- endmacro %}

{# A column as the text that a CSV file would hold. #}
{% macro as_text(file, name) -%}
{% set type = file.type_of(name) %}
{% if type is none %}CAST(NULL AS VARCHAR) AS {{ name }}
{%- elif type == "VARCHAR" %}{{ name }}
{%- elif type == "BLOB" and engine == "duckdb" %}DECODE({{ name }}) AS {{ name }}
{%- elif type == "TIMESTAMP WITH TIME ZONE" and engine == "duckdb" %}STRFTIME(TIMEZONE('UTC', {{ name }}), '%Y%m%d') AS {{ name }}
{%- elif type.startswith(("DATE", "TIMESTAMP")) %}STRFTIME({{ name }}, '%Y%m%d') AS {{ name }}
{%- elif type.startswith(("DOUBLE", "FLOAT", "DECIMAL")) -%}
CASE
    WHEN ISNAN(CAST({{ name }} AS DOUBLE)) THEN NULL
    WHEN ABS({{ name }}) < 1e18 AND {{ name }} = FLOOR({{ name }}) THEN CAST(CAST({{ name }} AS BIGINT) AS VARCHAR)
    ELSE CAST({{ name }} AS VARCHAR)
END AS {{ name }}
{%- else %}CAST({{ name }} AS VARCHAR) AS {{ name }}
{%- endif %}
{%- endmacro %}
