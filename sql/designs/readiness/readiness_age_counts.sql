{% from "macros/dates.sql" import age %}
-- readiness_age_counts
-- Grain: one row per anchor, brand, sex and age that has anyone.
SELECT
    anchor,
    brand,
    sex,
    {{ age("birth_date", "anchor_date") | indent(4) }} AS age,
    COUNT(*) AS persons,
    CAST(SUM(person_days) AS BIGINT) AS person_days
FROM readiness_anchors
GROUP BY ALL
