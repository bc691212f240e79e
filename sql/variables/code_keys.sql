{% from "macros/keys.sql" import code_key, keeps_case, vocabulary_key %}
-- code_keys
-- Grain: one row per code_set, listed code and name of its vocabulary in the data.
-- Rule:  codes match within their vocabulary, ignoring dots, spaces and letter case (Read codes
--        keep their case). Another vocabulary counts only if vocabulary_names says so.
WITH listed AS (
    SELECT
        code_sets.code_set,
        codes.vocabulary,
        codes.code,
        codes.is_prefix,
        codes.tag = 'exclude' AS is_exclusion,
        {{ vocabulary_key("codes.vocabulary") }} AS listed_key
    FROM codes
    INNER JOIN code_sets
        ON codes.concept = code_sets.concept
        AND codes.tag IN (code_sets.tag, 'exclude')
),

names_in_data AS (
    SELECT
        listed_key,
        listed_key AS vocabulary_key
    FROM listed
    UNION
    SELECT
        {{ vocabulary_key("vocabulary") }} AS listed_key,
        {{ vocabulary_key("name_in_data") }} AS vocabulary_key
    FROM vocabulary_names
)

SELECT DISTINCT
    listed.code_set,
    listed.vocabulary,
    listed.code,
    listed.is_prefix,
    listed.is_exclusion,
    names_in_data.vocabulary_key,
    {{ keeps_case("listed.listed_key") }} AS keeps_case,
    {{ code_key("listed.code", keeps_case("listed.listed_key")) | indent(4) }} AS code_key
FROM listed
INNER JOIN names_in_data
    ON listed.listed_key = names_in_data.listed_key
