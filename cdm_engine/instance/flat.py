"""The GVDN protocols' flat files and tables of counts, for sites without a CDM."""

from cdm_engine.instance.schema import Column, Table

_ID = Column("id", aliases=["person_id"])
_SEX = Column("sex", aliases=["gender"])
_DOB = Column("dob", "date", aliases=["date_of_birth", "birth_date"])
_BAND = Column("age", aliases=["age_band", "age_group"])

FLAT = {
    table.name: table
    for table in (
        Table(
            "FLAT_PERSONS",
            (_ID, _SEX, _DOB, Column("entry_date", "date"), Column("exit_date", "date")),
        ),
        Table(
            "FLAT_EVENTS",
            (
                _ID,
                _SEX,
                _DOB,
                Column("age", "integer"),
                Column("aesi", aliases=["outcome"]),
                Column("code", aliases=["icd10", "icd10_code"]),
                Column("vocabulary"),
                Column("event_start", "date"),
                Column("event_end", "date"),
                Column("patient_type"),
            ),
        ),
        Table("FLAT_VACCINES", (_ID, _SEX, _DOB, Column("v_brand_dose"), Column("v_date", "date"))),
        Table(
            "POPULATION",
            (
                _BAND,
                _SEX,
                Column("period", "integer", aliases=["year"]),
                Column("population_size", "integer", aliases=["population"]),
            ),
        ),
        Table(
            "UPTAKE",
            (
                _BAND,
                _SEX,
                Column("v_profile", aliases=["profile"]),
                Column("vaccinated", "integer", aliases=["count"]),
            ),
        ),
    )
}
