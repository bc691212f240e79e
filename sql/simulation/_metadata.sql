-- What METADATA says of one simulated table, taken from the table itself.
SELECT 'presence_of_table', '{{ table.name }}', NULL, NULL, 'Yes'
{% for column in table.columns if column.name in filled %}
{% if not column.mandatory %}
UNION ALL
SELECT 'presence_of_column', '{{ table.name }}', '{{ column.name }}', NULL, 'Yes'
FROM whole_{{ table.name }} HAVING COUNT({{ column.name }}) > 0
{% endif %}
{% if column.listed %}
UNION ALL
SELECT 'list_of_values', '{{ table.name }}', '{{ column.name }}', NULL, STRING_AGG(value, ' ' ORDER BY value)
FROM (SELECT DISTINCT {{ column.name }} AS value FROM whole_{{ table.name }}) HAVING COUNT(value) > 0
{% endif %}
{% endfor %}
