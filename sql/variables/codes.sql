-- codes
-- Grain: one row per concept, vocabulary, code and tag.
-- View:  code_lines, with a row for each code.
SELECT
    concept,
    vocabulary,
    tag,
    is_prefix,
    UNNEST(code_list) AS code
FROM code_lines
