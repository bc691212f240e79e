-- check_counts
-- Grain: one row per row of row_rules: the rows that fail it, and those to which it applies.
SELECT
    rules.rule,
    rules.table_name,
    rules.column_name,
    CAST(SUM(CASE WHEN SUBSTRING(counts.verdicts, rules.digit, 1) = '2' THEN counts.records ELSE 0 END) AS BIGINT) AS failed,
    CAST(SUM(CASE WHEN SUBSTRING(counts.verdicts, rules.digit, 1) <> '0' THEN counts.records ELSE 0 END) AS BIGINT) AS total
FROM row_rules AS rules
LEFT JOIN verdicts AS counts
    ON rules.table_name = counts.table_name
GROUP BY ALL
