-- readiness_anchors
-- Grain: one row per person_id and anchor: a day on which the person is described.
-- Rule:  the anchors are entry, the study's baseline day, and the first dose, by its brand.
-- View:  the same rows, three times.
{% for anchor in ["entry", "baseline", "first_dose"] %}
{% if not loop.first %}

UNION ALL

{% endif %}
SELECT
    person_id,
    sex,
    birth_date,
    '{{ anchor }}' AS anchor,
    {{ "first_brand" if anchor == "first_dose" else "'all'" }} AS brand,
    {{ anchor }}_date AS anchor_date,
    {{ anchor }}_days AS person_days
FROM readiness_persons
WHERE {{ anchor }}_date IS NOT NULL
{% endfor %}
