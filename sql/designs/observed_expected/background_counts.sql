{% from "macros/stratum_counts.sql" import rate_rows %}
-- background_counts
-- Grain: as rate_counts, for the background period as a whole.
{{ rate_rows("= '(background)'", by_population=study.observed_expected.populations) }}
