-- cohort_pages
-- Grain: one row per page of cohort_register and day on which a control may be sought in its stratum.
-- Rule:  present is the sum of the bits of the lines that are eligible on the day. It is a running
--        sum: a line adds its bit on its first day and takes it away after its last.
WITH sought AS (
    SELECT DISTINCT
        pool,
        stratum,
        time_zero
    FROM cohort_recipients
    WHERE exclusion IS NULL
),

widened AS (
    SELECT DISTINCT
        sought.pool,
        sought.stratum + shifts.years AS stratum,
        sought.time_zero
    FROM sought
    INNER JOIN cohort_shifts AS shifts
        ON sought.pool = shifts.pool
),

changes AS (
    SELECT
        pool,
        stratum,
        page,
        start_date AS time_zero,
        CAST(SUM(line_bit) AS BIGINT) AS change
    FROM cohort_register
    GROUP BY ALL

    UNION ALL

    SELECT
        pool,
        stratum,
        page,
        end_date + 1 AS time_zero,
        -CAST(SUM(line_bit) AS BIGINT) AS change
    FROM cohort_register
    GROUP BY ALL

    UNION ALL

    SELECT
        register.pool,
        register.stratum,
        register.page,
        widened.time_zero,
        0 AS change
    FROM cohort_register AS register
    INNER JOIN widened
        ON register.pool = widened.pool
        AND register.stratum = widened.stratum
    WHERE register.line_bit = 1
),

accumulated AS (
    SELECT
        *,
        SUM(change) OVER (
            PARTITION BY pool, stratum, page ORDER BY time_zero, change = 0 ROWS UNBOUNDED PRECEDING
        ) AS present
    FROM changes
)

SELECT
    pool,
    stratum,
    page,
    time_zero,
    CAST(present AS BIGINT) AS present
FROM accumulated
WHERE change = 0 AND present > 0
