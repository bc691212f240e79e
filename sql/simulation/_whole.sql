-- One table's rows, from all the steps that make some.
CREATE VIEW whole_{{ table.name }} AS
{% for part in parts %}
{{ "UNION ALL BY NAME " if not loop.first }}FROM {{ part }}
{% endfor %}
