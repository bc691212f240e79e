-- How many rows came from each file, to be held against the file's lines.
SELECT
    file_number,
    CAST(SUM(records) AS BIGINT) AS records,
    CAST(SUM(CASE WHEN is_unreadable THEN records ELSE 0 END) AS BIGINT) AS unreadable
FROM {{ scan }}
GROUP BY file_number
