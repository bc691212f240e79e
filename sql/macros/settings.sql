-- {{ name }}
-- Setting: {{ about }}
SELECT
{% for column, type in columns.items() %}
    CAST({{ column if rows else "NULL" }} AS {{ type }}) AS {{ column }}{{ "," if not loop.last }}
{% endfor %}
{% if rows %}
FROM (
    VALUES
{% for row in rows %}
    ({{ row | map("literal") | join(", ") }}){{ "," if not loop.last }}
{% endfor %}
) AS settings ({{ columns | join(", ") }})
{% else %}
WHERE FALSE
{% endif %}
