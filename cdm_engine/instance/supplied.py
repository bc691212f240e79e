"""The final table of the ConcePTION pregnancy algorithm, for sites that have run it in R."""

from cdm_engine.instance.schema import Column, Table

PREGNANCY_FILE = Table(
    "D3_PREGNANCY_FINAL",
    (
        Column("person_id"),
        Column("pregnancy_start_date", "date"),
        Column("pregnancy_end_date", "date"),
        Column("type_of_pregnancy_end"),
        Column("highest_quality"),
        Column("imputed_start_of_pregnancy"),
        Column("imputed_end_of_pregnancy"),
        Column("meaning_start_date"),
        Column("meaning_end_date"),
        Column("prompt"),
        Column("conceptset", aliases=["conceptsets"]),
        Column("itemset", aliases=["itemsets"]),
        Column("eurocat"),
        Column("date_of_principal_record", "date"),
        Column("date_of_oldest_record", "date"),
        Column("date_of_most_recent_record", "date"),
        Column("number_of_records_in_the_group", "integer"),
        *(Column(f"number_{colour}", "integer") for colour in ("green", "yellow", "blue", "red")),
    ),
)
SUPPLIED = {PREGNANCY_FILE.name: PREGNANCY_FILE}
