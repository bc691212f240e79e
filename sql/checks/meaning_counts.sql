-- meaning_counts
-- Grain: one row per row rule and meaning; one row, with no meaning, for an empty table.
WITH digits AS (
    SELECT
        row_rules.rule,
        row_rules.table_name,
        row_rules.column_name,
        verdicts.meaning,
        verdicts.records,
        SUBSTRING(verdicts.verdicts, row_rules.digit, 1) AS verdict
    FROM row_rules
    LEFT JOIN verdicts
        ON row_rules.table_name = verdicts.table_name
)

SELECT
    rule,
    table_name,
    column_name,
    meaning,
    CAST(SUM(CASE WHEN verdict = '2' THEN records ELSE 0 END) AS BIGINT) AS failed,
    CAST(SUM(CASE WHEN verdict > '0' THEN records ELSE 0 END) AS BIGINT) AS total
FROM digits
GROUP BY ALL
