-- The rule stands in the step column_findings.
SELECT *
FROM column_findings
WHERE rule = {{ rule | literal }} AND table_name = {{ table | literal }} AND column_name = {{ column | literal }}
