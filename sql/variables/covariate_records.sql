{% from "macros/variable_rows.sql" import variable_rows with context %}
-- covariate_records
-- Grain: one row per covariate and record, or group of like records, that makes it.
-- View:  a filter.
{{ variable_rows("covariate") }}
