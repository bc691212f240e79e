{% from "macros/variable_rows.sql" import variable_rows with context %}
-- matching_records
-- Grain: one row per outcome and record, or group of like records, that makes it.
-- Rule:  records with a meaning that the site excludes, no person or no date stay, to be counted.
-- View:  a filter.
{{ variable_rows("outcome") }}
