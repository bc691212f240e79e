SELECT *
{% if step %}
FROM {{ step }}_{{ table | lower }}
{% else %}
FROM linked_{{ table | lower }}
WHERE ({{ applies }})
    AND ({{ fails }})
{% endif %}
