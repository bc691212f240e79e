{% from "macros/calendar.sql" import calendar %}
-- calendar
-- Grain: one row per calendar_date in the study window.
-- Rule:  a slice is a run of days within which no table changes period. Time and cases are
--        counted once per slice, and every period of every table is a sum of slices.
{{ calendar() }}
