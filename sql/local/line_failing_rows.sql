SELECT file_number, person_id, record_date
FROM line_verdicts
WHERE table_name = {{ table | literal }} AND SUBSTRING(verdicts, {{ digit }}, 1) = '2'
ORDER BY person_id, record_date
