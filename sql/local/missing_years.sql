-- The years that a table covers, but for which POPULATION has no count.
SELECT DISTINCT YEAR(calendar_date) AS missing_year
FROM period_days
WHERE period IS NOT NULL AND YEAR(calendar_date) NOT IN (SELECT period FROM population_sizes)
