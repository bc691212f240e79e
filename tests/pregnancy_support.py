"""Pregnancy records, written as days from 1 January 2019, and the instance that holds them."""

from collections import defaultdict
from datetime import date, timedelta

from tests.support import (
    event,
    period,
    person,
    run_in,
    write_instance,
    write_study,
    write_table,
)

ZERO = date(2019, 1, 1)
DATA_END = 1460  # 31 December 2022

NARROW = """Gestation2728weeksLB Gestation37weeksLB Gestation2728weeksCHILD Gestation37weeksCHILD
AtTerm Preterm PostTerm BirthNarrow StillBirth ELECTTERM SpontaneousAbortion EctopicPregnancy
MolarPregnancy Gestationlessthan24weeksU Gestation2526weeksUNK Gestation2728weeksUNK
Gestation2930weeksUNK Gestation3132weeksUNK Gestation3334weeksUNK Gestation3536weeksUNK
OngoingPregnancy1 OngoingPregnancy7 StartofPregnancy FGR GESTDIAB PREECLAMP BLEEDING BirthPossible2
MAJORCA MICROCEPHALY TOPFA PRETERMBIRTH"""
POSSIBLE = "StillBirth ELECTTERM SpontaneousAbortion GESTDIAB AtTerm"
# A concept's narrow code is its name, and its possible code is that with a question mark.
CODES = "concept,vocabulary,code,tag,match\n" + "".join(
    [f"{name},LOCAL,{name},narrow,exact\n" for name in NARROW.split()]
    + [f"{name},LOCAL,{name}?,possible,exact\n" for name in POSSIBLE.split()]
    + ["ELECTTERM,LOCAL,both,narrow,exact\nELECTTERM,LOCAL,both,possible,exact\n"]
)

DATE_ITEMS = ("end", "live_birth_end", "stillbirth_end", "termination_end", "abortion_end", "start")
AGE_ITEMS = ("days", "weeks", "ultrasound_days", "ultrasound_weeks", "lmp_days", "lmp_weeks")
TYPES = ("LB", "SB", "SA", "T", "ECT-MOL", "MD", "UNF", "UNK")
SITE = {
    "surveys": {
        "birth": "birth",
        "of_child": "birth",
        "miscarriage": "spontaneous_abortion",
        "termination": "termination",
        "ongoing": "ongoing",
        "other": "other",
    },
    "child_surveys": ["of_child"],
    "survey_items": [
        *({"item": item, "table": "R", "column": item} for item in DATE_ITEMS),
        *({"item": item, "table": "R", "column": item} for item in AGE_ITEMS),
        {"item": "type", "table": "R", "column": "type", "recode": {t: t for t in TYPES}},
        {"item": "weeks", "table": "R", "column": "class", "recode": {"1": "6", "9": ""}},
        {"item": "weeks", "table": "R", "column": "checked", "between": [22, 46]},
    ],
    "visits": {
        "booking": {"days_before": 60},
        "counselling": {"days_before": 70, "length_days": 90, "type": "T", "supporting_only": True},
    },
    "observation_items": [
        {"item": "gestational_age", "table": "M", "column": "age"},
        {"item": "lmp", "table": "M", "column": "lmp"},
        {"item": "lmp", "table": "M", "column": "booked_lmp", "implies_pregnancy": True},
        {"item": "test", "table": "M", "column": "test", "positive": ["pos", "+"]},
    ],
    "procedures": {"delivery": {"OPS": ["5-74*"]}, "loss": {"OPS": ["5-690.0"]}},
    "ignored_meanings": ["Family_History"],
}
COLUMNS = {
    "PROCEDURES": "person_id procedure_date procedure_code procedure_code_vocabulary",
    "SURVEY_ID": "person_id survey_id survey_date survey_meaning",
    "SURVEY_OBSERVATIONS": "survey_id so_source_table so_source_column so_source_value so_meaning",
    "VISIT_OCCURRENCE": "person_id visit_start_date meaning_of_visit visit_occurrence_id",
    "MEDICAL_OBSERVATIONS": "person_id mo_date mo_source_table mo_source_column mo_source_value "
    "mo_unit visit_occurrence_id",
    "PERSON_RELATIONSHIPS": "person_id related_id meaning_of_relationship",
    "EUROCAT": "person_id_mother birth_date type gestlength malfo1",
}


def on(day):
    return "" if day is None else str(ZERO + timedelta(day))


def day_of(when):
    return (date.fromisoformat(when) - ZERO).days


# Each of these gives a function that, for a woman and a key of its own, yields (table, row).


def code(name, day, meaning="hospitalisation", vocabulary="LOCAL"):
    return lambda who, _: [("EVENTS", event(on(day), who, name, vocabulary, meaning))]


def procedure(name, day, vocabulary="ICD9PROC"):
    return lambda who, _: [("PROCEDURES", (who, on(day), name, vocabulary))]


def survey(day, meaning="birth", item_meaning="", **items):
    def rows(who, key):
        yield "SURVEY_ID", (who, key, on(day), meaning)
        for item, values in items.items():
            for value in values if isinstance(values, list) else [values]:
                text = on(value) if item in DATE_ITEMS and isinstance(value, int) else value
                yield "SURVEY_OBSERVATIONS", (key, "R", item.rstrip("_"), text, item_meaning)

    return rows


def green(start, end, kind="LB", day=None):
    return survey(end if day is None else day, start=start, end=end, type=kind)


def observation(day, column, value, unit="", visit=None):
    return lambda who, key: [
        ("MEDICAL_OBSERVATIONS", (who, on(day), "M", column, value, unit, visit or key))
    ]


def blue(day, start):
    return observation(day, "age", day - start, "days")


def lmp(day, start):
    return observation(day, "lmp", on(start))


def red(day):
    return code("OngoingPregnancy1", day)


def visit(meaning, day):
    return lambda who, key: [("VISIT_OCCURRENCE", (who, on(day), meaning, key))]


def eurocat(day, kind, weeks, malformation="Q210"):
    return lambda who, _: [("EUROCAT", (who, on(day), kind, weeks, malformation))]


def child(born, *own, died=None, meaning="birth_mother"):
    """`own` are the child's records."""

    def rows(who, key):
        yield "PERSONS", person(key, born if isinstance(born, str) else on(born), died=on(died))
        yield "PERSON_RELATIONSHIPS", (key, who, meaning)
        for number, make in enumerate(own):
            yield from make(key, f"{key}.{number}")

    return rows


def woman(born="1990-01-01", sex="F", died=None):
    return lambda who, _: [("PERSONS", person(who, born, sex, on(died)))]


def observed(first, last):
    return lambda who, _: [("OBSERVATION_PERIODS", period(on(first), on(last), who))]


def rows_of(women):
    """Unless her records say otherwise, a woman is born in 1990 and observed from 2000 on."""
    tables = defaultdict(list)
    for who, makers in women.items():
        rows = [row for n, make in enumerate(makers) for row in make(who, f"{who}/{n}")]
        for table, row in (
            ("PERSONS", person(who, "1990-01-01")),
            ("OBSERVATION_PERIODS", period(name=who)),
        ):
            if not any(name == table and own["person_id"] == who for name, own in rows):
                rows.append((table, row))
        for table, row in rows:
            tables[table].append(row)
    return tables


def write_women(folder, women, shuffle=None, empty=(), **design):
    tables = rows_of(women)
    for rows in tables.values() if shuffle else ():
        shuffle(rows)
    own = [tables.pop(name, []) for name in ("PERSONS", "OBSERVATION_PERIODS", "EVENTS")]
    write_instance(folder / "instance", *own, data_end=on(DATA_END))
    for name in {*tables, *empty}:
        rows = tables[name]
        columns = COLUMNS[name].split()
        named = [dict(zip(columns, row, strict=True)) for row in rows]
        write_table(folder / "instance" / f"{name}.csv", named, columns)
    codes = {"files": ["codes.csv"], "tables": ["EVENTS", "PROCEDURES"]}
    dates = {"start": "2019-01-01", "end": None}
    write_study(folder, CODES, outcomes=None, codes=codes, pregnancy=design, **dates)


def run_women(folder, women, site=None, shuffle=None, **design):
    write_women(folder, women, shuffle, COLUMNS if site else (), **design)
    return run_in(folder, {"pregnancy": site} if site else None)


def episodes(tables):
    """Each woman's pregnancies as (start, end, type, quality)."""
    found = defaultdict(list)
    for row in tables["pregnancies"].itertuples():
        dates = day_of(row.pregnancy_start_date), day_of(row.pregnancy_end_date)
        found[row.person_id].append(
            (*dates, row.type_of_pregnancy_end, int(row.highest_quality[0]))
        )
    return found
