{% import "checks/level3/_kinds.sql" as kinds with context %}
-- level3_use_counts
-- Grain: one row per table, subject, meaning, period, sex and age_band that has a record, for each
--        of level3_splits, with totals ('all') over sex.
-- Rule:  persons are those with a record in the row, each once. A code that is shorter than a
--        split's length counts only in the wider groups.
-- Joins: as written. The records are the large side.
WITH labels AS (
    SELECT DISTINCT
        table_name,
        meaning,
        label
    FROM level3_volumes
),

bands AS (
    SELECT
        ages.age,
        age_bands.age_band
    FROM (SELECT DISTINCT age FROM level3_uses) AS ages
    {{ kinds.with_band("ages.age") | indent(4) }}
),

by_person AS (
    SELECT
        uses.table_name,
        uses.person_id,
        uses.sex,
        CASE
            WHEN splits.code_length IS NULL THEN uses.subject
            WHEN splits.code_length = 0 THEN 'all'
            ELSE LEFT(uses.subject, splits.code_length)
        END AS subject_group,
        CASE WHEN splits.split IN ('meaning', 'year and meaning') THEN labels.label ELSE 'all' END AS meaning_group,
        CASE WHEN splits.split IN ('year', 'year and meaning', 'year and age') THEN uses.record_year END AS period_year,
        CASE WHEN splits.split IN ('age', 'year and age') THEN bands.age_band ELSE 'all' END AS age_group,
        SUM(uses.records) AS own_records
    FROM level3_uses AS uses
    INNER JOIN labels
        ON uses.table_name = labels.table_name
        AND uses.meaning = labels.meaning
    INNER JOIN bands
        ON uses.age = bands.age
    INNER JOIN level3_splits AS splits
        ON uses.table_name = splits.table_name
    WHERE LENGTH(uses.subject) >= COALESCE(splits.code_length, 0)
    GROUP BY ALL
),

by_sex AS (
    SELECT
        table_name,
        subject_group,
        meaning_group,
        period_year,
        age_group,
        sex,
        own_records,
        COUNT(*) AS persons
    FROM by_person
    GROUP BY ALL
),

-- How many persons have each number of records: enough for the median.
spread AS (
    SELECT
        by_sex.table_name,
        by_sex.subject_group AS subject,
        by_sex.meaning_group AS meaning,
        by_sex.age_group AS age_band,
        by_sex.own_records,
        COALESCE(CAST(by_sex.period_year AS VARCHAR), 'all') AS period,
        CASE WHEN sexes.is_total THEN 'all' ELSE by_sex.sex END AS sex_group,
        SUM(by_sex.persons) AS persons
    FROM by_sex
    CROSS JOIN (VALUES (FALSE), (TRUE)) AS sexes (is_total)
    GROUP BY ALL
),

ranked AS (
    SELECT
        *,
        2 * SUM(persons) OVER (PARTITION BY table_name, subject, meaning, period, sex_group, age_band ORDER BY own_records)
        - SUM(persons) OVER (PARTITION BY table_name, subject, meaning, period, sex_group, age_band) AS past_half
    FROM spread
)

SELECT
    ranked.table_name,
    ranked.subject,
    ranked.meaning,
    ranked.period,
    followed.sex,
    ranked.age_band,
    followed.person_days,
    CAST(SUM(ranked.persons * ranked.own_records) AS BIGINT) AS records,
    CAST(SUM(ranked.persons) AS BIGINT) AS persons,
    CAST(
        MIN(CASE WHEN ranked.past_half >= 0 THEN ranked.own_records END)
        + MIN(CASE WHEN ranked.past_half > 0 THEN ranked.own_records END) AS DOUBLE
    ) / 2 AS median_records
FROM ranked
INNER JOIN level3_time_counts AS followed
    ON ranked.period = followed.period
    AND ranked.sex_group = followed.sex
    AND ranked.age_band = followed.age_band
GROUP BY ALL
