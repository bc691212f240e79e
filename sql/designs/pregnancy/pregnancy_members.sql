{% set carried = ["person_id", "run_start_date", "record_number", "quality", "ending", "record_date", "end_date"] %}
{% set run = "PARTITION BY person_id, run_start_date" %}
-- pregnancy_members
-- Grain: one row per person_id and record_number, with the principal record of its pregnancy.
-- Rule:  the surest open record is the principal. Each other one, in order, joins it unless they
--        are over 280 days apart, share no day, or pregnancy_separation_rules parts them. Those
--        left open go round again. Records are compared with the principal only.
--        A blue record that joins gives the principal its start{{ "" if site.pregnancy.blue_replaces_green_start else " (unless that is green)" }}, and later ones are compared
--        with the new start. So a round stops at such a record, and the next goes on after it.
WITH RECURSIVE rounds AS (
    SELECT
{% for column in carried %}
        {{ column }},
{% endfor %}
        start_date,
        0 AS compared_up_to,
        -- 0 while the record is open.
        0 AS principal_number
    FROM pregnancy_ranked_records

    UNION ALL

    SELECT
{% for column in carried %}
        {{ column }},
{% endfor %}
        CASE WHEN record_number = a_record_number THEN COALESCE(new_start_date, start_date) ELSE start_date END AS start_date,
        COALESCE(stop_number, 0) AS compared_up_to,
        CASE
            WHEN record_number = a_record_number AND stop_number IS NULL THEN a_record_number
            WHEN joins AND record_number <= COALESCE(stop_number, record_number) THEN a_record_number
            ELSE 0
        END AS principal_number
    FROM (
        SELECT
            *,
            MIN(CASE WHEN joins AND moves_start THEN record_number END) OVER ({{ run }}) AS stop_number,
            MIN_BY(start_date, CASE WHEN joins AND moves_start THEN record_number END)
                OVER ({{ run }}) AS new_start_date
        FROM (
            SELECT
                b.*,
                b.quality = 3 AND b.start_date <> b.a_start_date{{ "" if site.pregnancy.blue_replaces_green_start else " AND b.a_quality <> 1" }} AS moves_start,
                b.record_number > GREATEST(b.a_record_number, b.compared_up_to) AND NOT COALESCE(
                    ABS(DATE_DIFF('day', b.a_record_date, b.record_date)) > 280
                    OR b.a_start_date > b.end_date
                    OR b.a_end_date < b.start_date
                    OR b.end_date > b.a_end_date + rules.end_after_end
                    OR b.record_date > b.a_end_date + rules.record_after_end
                    OR (
                        b.record_date < b.a_end_date - rules.record_before_end
                        AND COALESCE(b.start_date < b.a_end_date - rules.and_start_before_end, TRUE)
                    )
                    OR b.record_date < b.a_start_date - rules.record_before_start
                    OR b.start_date > b.a_record_date + rules.start_after_record
                    OR b.record_date > b.a_record_date + rules.record_after_record
                    OR b.record_date < b.a_record_date - rules.record_before_record,
                    FALSE
                ) AS joins
            FROM (
                -- Each open record, beside its principal (a_).
                SELECT
                    *,
{% for column in carried[2:] + ["start_date"] %}
                    FIRST_VALUE({{ column }}) OVER ({{ run }} ORDER BY record_number) AS a_{{ column }}{{ "," if not loop.last }}
{% endfor %}
                FROM rounds
                WHERE principal_number = 0
            ) AS b
            LEFT JOIN pregnancy_separation_rules AS rules
                ON b.a_quality = rules.principal_quality
                AND b.quality = rules.quality
                AND b.a_ending = COALESCE(rules.principal_ending, b.a_ending)
                AND b.ending = COALESCE(rules.ending, b.ending)
        ) AS compared
    ) AS stopped
)

SELECT
    person_id,
    record_number,
    principal_number
FROM rounds
WHERE principal_number > 0
