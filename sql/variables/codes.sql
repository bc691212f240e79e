-- codes
-- Grain: one row per concept, vocabulary, code and tag.
-- View:  code_lines, with a row for each code.
SELECT
    concept,
    vocabulary,
    tag,
    is_prefix,
    UNNEST(CASE WHEN is_one_code THEN [code_line] ELSE STRING_SPLIT(code_line, ' ') END) AS code
FROM code_lines
