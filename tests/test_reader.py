"""Files as sites save them give the same result as clean ones, and no row vanishes."""

import csv
import gzip
import io
import tempfile
from datetime import date
from pathlib import Path

import duckdb
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdm_engine
from cdm_engine.instance import layout
from cdm_engine.instance.numbers import Numbers
from cdm_engine.instance.schema import cdm
from tests.support import (
    PUBLIC,
    counted,
    event,
    needs_shared,
    period,
    person,
    query,
    read_rows,
    refusal,
    run_case,
    run_in,
    warned,
    write_instance,
    write_study,
    write_table,
)

HEADER = "person_id,start_date_record,event_code,event_record_vocabulary,event_free_text"
CLEAN = f'{HEADER}\né,20210704,I40.1,ICD10,Específica\nb,20210713,I40,ICD10,"a, ""b"""\nb,20210101,J06,ICD10,\n'
CASES = [("b", "2021-07-13"), ("é", "2021-07-04")]
LENIENT = {"max_unreadable_share": 1}


def dated(first, second, third):
    return CLEAN.replace("20210704", first).replace("20210713", second).replace("20210101", third)


def each_line(change, skip=0):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[:skip], *map(change, lines[skip:])]) + "\n"


FORMS = {
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Latin-1": CLEAN.encode("latin-1"),
    "Windows-1252": CLEAN.replace("Específica", "\u201cx\u201d").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "an end-of-file mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces around values": CLEAN.replace(",", " , "),
    "title rows": 'Export of "EVENTS\n\nsep=,\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n  \n"),
    "header case and spaces": CLEAN.replace(HEADER, HEADER.replace("_", " ").title()),
    "unnamed and extra columns": each_line(lambda line: f",{line},x,"),
    "a separator after each row": each_line(lambda line: f"{line},", skip=1),
    "a separator after the header": CLEAN.replace(HEADER, f"{HEADER},"),
    "rows wrapped in quotes": each_line(lambda line: '"' + line.replace('"', '""') + '"', skip=1),
    "NA": CLEAN.replace("ICD10,\n", "ICD10,NA\n"),
    "a line break in a value": CLEAN.replace("Específica", '"two\nlines, or\n\nmore"'),
    "ISO dates": dated("2021-07-04", "2021/07/13", "2021.1.1"),
    "dates with a time": dated("2021-07-04T23:30:00+02:00", "2021-07-13 00:00", "20210101 08:00"),
    "named months": dated("04JUL2021", "13-Jul-2021", "1 January 2021"),
    "day first": dated("04/07/2021", "13/07/2021", "1.1.2021"),
    "month first": dated("7/4/2021", "07/13/2021 10:00", "01-01-2021"),
    "dates saved as decimals": dated("20210704.0", "20210713.0", "20210101.0"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of Latin-1": gzip.compress(CLEAN.encode("latin-1")),
}


def with_events(folder, content, site=None, name="EVENTS.csv"):
    write_instance(folder / "instance", persons=[person("é"), person("b")])
    (folder / "instance" / "EVENTS.csv").unlink()
    (folder / "instance" / name).write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    write_study(folder)
    return run_in(folder, site)


def cases(folder):
    return query(folder, "SELECT person_id, case_date FROM cases ORDER BY ALL")


def records(folder):
    return query(folder, "SELECT sum(records) FROM event_records")[0][0]


def unreadable(folder):
    rows = read_rows(folder / "out" / "local" / "unreadable.csv")
    return [(row["file"], int(row["line"]), row["column"]) for row in rows]


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(tmp_path, form):
    with_events(tmp_path, FORMS[form])
    assert (cases(tmp_path), records(tmp_path), unreadable(tmp_path)) == (CASES, 3, [])


def test_a_workbook_with_a_title_notes_and_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for rows in (
        [["é", date(2021, 7, 4), "I40.1", "ICD10"]],
        [[], ["b", 20210713, "I40", "ICD10"]],
    ):
        sheet = book.create_sheet()
        for row in [["Events"], HEADER.split(","), *rows]:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    with_events(tmp_path, stream.getvalue(), name="EVENTS.xlsx")
    assert cases(tmp_path) == CASES


@pytest.mark.parametrize(
    "day", ["DATE '2021-07-04'", "TIMESTAMP '2021-07-04 23:00'", "20210704", "20210704::DOUBLE"]
)
def test_typed_parquet_columns(tmp_path, day):
    instance = write_instance(tmp_path / "instance", persons=[person("7")])
    (instance / "EVENTS.csv").unlink()
    (instance / "EVENTS").mkdir()
    duckdb.sql(
        f"SELECT 7.0::DOUBLE AS PERSON_ID, {day} AS start_date_record, 422.9 AS event_code,"
        " 'ICD9' AS event_record_vocabulary"
    ).write_parquet(str(instance / "EVENTS" / "part-0.parquet"))
    write_study(tmp_path, "concept,vocabulary,code\nX,ICD9,422.9\n")
    run_in(tmp_path)
    assert cases(tmp_path) == [("7", "2021-07-04")]


def test_identifiers_are_text(tmp_path):
    tables = run_case(
        tmp_path, persons=[person("007"), person("7")], events=[event("2021-03-01", "007")]
    )
    assert counted(tables) == (1, 730)
    assert cases(tmp_path) == [("007", "2021-03-01")]


def test_a_table_in_several_files_of_different_forms(tmp_path):
    instance = write_instance(tmp_path / "instance")
    (instance / "OBSERVATION_PERIODS.csv").unlink()
    write_table(instance / "OBSERVATION_PERIODS_1.csv", [period(end="2021-01-31")])
    write_table(
        instance / "observation_periods_2.txt",
        [period("2021-12-01")],
        list(period())[::-1],
        delimiter=";",
    )
    (instance / "OBSERVATION_PERIODS_3.csv").write_text("")
    (instance / "OBSERVATION_PERIODS_4.csv").write_text("person_id,op_start_date,op_end_date")
    (instance / "OBSERVATION_PERIODS.rds").write_text("?")
    write_study(tmp_path)
    tables = run_in(tmp_path)
    assert counted(tables) == (0, 62)
    assert set(warned(tables, "file_empty")) == {
        "OBSERVATION_PERIODS_3.csv",
        "OBSERVATION_PERIODS_4.csv",
        "EVENTS.csv",
    }
    assert set(warned(tables, "file_not_read")) == {"OBSERVATION_PERIODS.rds"}


def test_odd_folder_and_file_names(tmp_path):
    folder = tmp_path / 'it\'s [2021] "ours" {{ x }} *'
    with_events(folder, CLEAN, name="EVENTS [a]'s.csv")
    assert cases(folder) == CASES
    assert cdm_engine.verify(folder / "out", folder / "instance").empty


FILLER = "b,20200101,J06,ICD10,\n" * 80_000


@pytest.mark.parametrize(
    "late",
    [
        "é,20210704,I40.1,ICD10,\n".encode("latin-1"),
        'é,20210704,I40.1,ICD10,"say ""a"""\nb,20200101,J06,ICD10,\'tis\n'.encode(),
        "é,20210704,I40.1,ICD10,\r\n".encode(),
        "é,04/07/2021,I40.1,ICD10,\nb,25/12/2020,J06,ICD10,\n".encode(),
        '"é,20210704,I40.1,ICD10,"\n'.encode(),
    ],
)
def test_what_shows_only_far_into_a_file(tmp_path, late):
    with_events(tmp_path, f"{HEADER}\n{FILLER}".encode() + late)
    assert cases(tmp_path) == [("é", "2021-07-04")]
    assert records(tmp_path) == 80_000 + late.count(b"\n")


def test_a_guessed_code_page_is_said_aloud(tmp_path):
    assert warned(with_events(tmp_path, FORMS["Latin-1"]), "not_utf8") == {"EVENTS.csv": 0}


def test_accents_match_however_they_are_composed(tmp_path):
    study = {
        "code_list": "concept,vocabulary,code\ne\u0301,ICD10,I40.1\n",
        "outcomes": {"\u00e9": {}},
    }
    assert counted(run_case(tmp_path, study, events=[event("2021-03-01")])) == (1, 365)


def test_clean_files_are_never_copied(tmp_path):
    with_events(tmp_path, "Title\r\n" + CLEAN.replace(",", ";").replace("\n", "\r\n\r\n"))
    assert not list((tmp_path / "out").rglob("*.clean.csv"))


@pytest.mark.parametrize(
    "bad, lines",
    [
        ("b,20210301,I40,ICD10,text,more\n", [3]),
        ("b,20210301,I40,1,ICD10,\n", [3]),
        ("b,20210301,I40\n", [3]),
        ('b,20210301,I40,ICD10,"never closed\n', [3]),
        ('b,20210301,I40,ICD10,"\nb,20200101,J06,ICD10,\nb,20210301,I40,ICD10,"\n', [3, 5]),
        (",,,,only this\n", [3]),
    ],
)
def test_a_bad_row_is_listed_and_its_neighbours_are_whole(tmp_path, bad, lines):
    header, first, *rest = CLEAN.splitlines(keepends=True)
    tables = with_events(tmp_path, "".join([header, first, bad, *rest]), LENIENT)
    assert cases(tmp_path) == CASES
    assert unreadable(tmp_path) == [("EVENTS.csv", line, "") for line in lines]
    assert records(tmp_path) == 3 + bad.count("\n") - len(lines)
    assert warned(tables, "unreadable_rows") == {"EVENTS.csv": len(lines)}


@pytest.mark.parametrize(
    "before, line", [("", 5), ("\n\n", 7), ('b,20200101,J06,ICD10,"x\ny"\n', 7)]
)
@pytest.mark.parametrize("text", ["20210230", "2021074", "04/07/21", "infinity"])
def test_a_bad_value_is_listed_with_its_line(tmp_path, before, line, text):
    tables = with_events(tmp_path, f"{CLEAN}{before}b,{text},J06,ICD10,\n", LENIENT)
    assert unreadable(tmp_path) == [("EVENTS.csv", line, "start_date_record")]
    assert warned(tables, "unreadable_values") == {"EVENTS.csv": 1}


def test_impossible_parts_of_a_birth_date_are_listed(tmp_path):
    persons = [
        person("a", "1980-02-30"),
        person("b", "80-01-01"),
        person("c", "1980.0-1.0-2.0"),
        person("d", "1980.6"),
    ]
    run_case(tmp_path, site=LENIENT, persons=persons)
    assert [row[1:] for row in unreadable(tmp_path)] == [
        (2, "day_of_birth"),
        (3, "year_of_birth"),
        (5, "year_of_birth"),
    ]
    found = query(tmp_path, "SELECT birth_date FROM persons ORDER BY person_id")
    assert found == [("1980-02-15",), (None,), ("1980-01-02",), (None,)]


def test_above_the_sites_share_the_run_stops(tmp_path):
    good, bad = "b,20200101,J06,ICD10,\n", "b,20200101,J06,ICD10,,extra\n"
    with_events(tmp_path, f"{HEADER}\n{good * 99}{bad}")
    assert records(tmp_path) == 99
    message = refusal(with_events, tmp_path, f"{HEADER}\n{good * 98}{bad * 2}")
    for part in ("EVENTS.csv, line 100", "2 of the table's 100", "max_unreadable_share"):
        assert part in message
    assert len(read_rows(tmp_path / "out" / "local" / "unreadable_in_stopped_run.csv")) == 2
    assert records(tmp_path) == 99


@pytest.mark.parametrize(
    "dates", [("04/07/2021", "05/07/2021", "01/01/2021"), ("13/07/2021", "07/13/2021", "20210101")]
)
def test_day_and_month_are_never_guessed(tmp_path, dates):
    message = refusal(with_events, tmp_path, dated(*dates), LENIENT)
    assert "EVENTS.csv, line 2" in message
    assert "date_order" in message


def test_the_site_says_which_comes_first(tmp_path):
    with_events(tmp_path, dated("04/07/2021", "05/07/2021", "01/01/2021"), {"date_order": "mdy"})
    assert cases(tmp_path) == [("b", "2021-05-07"), ("é", "2021-04-07")]


@pytest.mark.parametrize(
    "name, content, named",
    [
        ("EVENTS.csv", CLEAN + "x" * 2_100_000, "line 5: longer than the limit"),
        ("EVENTS.csv", CLEAN + "b,20210101,J06,ICD10," + "é" * 1_500_000, "2,000,000 bytes"),
        ("EVENTS.csv", HEADER + ",x" * 2_000, "the limit is 2,000"),
        ("EVENTS.csv", CLEAN.partition("\n")[2], "Add a header row"),
        ("EVENTS.csv", CLEAN.replace("event_free_text", "EVENT_CODE"), "event_code twice"),
        ("EVENTS.csv", CLEAN.replace("event_code", "evnt_code"), "Rename 'evnt_code'"),
        ("EVENTS.csv.gz", gzip.compress((CLEAN + FILLER).encode())[:-200], "cut short"),
        ("EVENTS.parquet", b"PAR1 and no more", "damaged"),
        ("EVENTS.xlsx", b"PK\x03\x04 and no more", "not a workbook"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_files_that_cannot_be_used(tmp_path, name, content, named):
    message = refusal(with_events, tmp_path, content, name=name)
    assert name in message
    assert named in message


@pytest.mark.parametrize(
    "encoding, separator", [("utf-8-sig", ","), ("utf-16", "\t"), ("cp1252", ";")]
)
def test_a_code_list_goes_through_the_same_reader(tmp_path, encoding, separator):
    write_instance(tmp_path / "instance", events=[event("2021-03-01")])
    study = write_study(tmp_path)
    study.write_bytes(study.read_text().replace("\n", "\r\n").encode(encoding))
    text = "Códigos\n\nConcept,Vocabulary,Code,Tag,Match\nX,ICD10, I40 ,Narrow,PREFIX\n,,,,\n"
    (tmp_path / "codes.csv").write_bytes(text.replace(",", separator).encode(encoding))
    assert counted(run_in(tmp_path)) == (1, 365)


@pytest.mark.parametrize(
    "texts, values",
    [
        (["0,5", "1,234", "1.234,5"], [0.5, 1.234, 1234.5]),
        (["0.5", "1,234", "\u22121e-3"], [0.5, 1234, -0.001]),
    ],
)
def test_a_files_other_numbers_show_what_a_comma_means(texts, values):
    assert [Numbers(texts).read(text, "here") for text in texts] == values
    assert "decimals or thousands" in refusal(Numbers(["1,234"]).read, "1,234", "here")


@needs_shared
@pytest.mark.parametrize("name", ["small-instance", "large-instance", "pregnancy-instance"])
def test_the_public_instances_are_read_whole(tmp_path, name):
    checks = cdm_engine.check(PUBLIC / name, tmp_path, report=False)["checks"]
    read = checks[checks["rule"] == "unreadable_rows"].set_index("table")
    assert read["failed"].sum() == 0
    for table, total in read["total"].items():
        files = [p.read_text("latin-1").splitlines()[1:] for p in (PUBLIC / name).glob(f"{table}*")]
        assert total == sum(bool(line.strip(',;\t "')) for lines in files for line in lines), table
    if name == "small-instance":
        assert read["total"]["EVENTS"] == 609 + 342


forms = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "title": st.sampled_from(["", "An export"]),
        "case": st.sampled_from([str.lower, str.upper]),
        "is_gzip": st.booleans(),
        "missing": st.sampled_from(["", "NA"]),
        "dates": st.sampled_from(["%Y%m%d", "%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%d%b%Y", "%d/%m/%Y"]),
        "order": st.permutations(range(4)),
    }
)
texts = st.text("ab0 ,;|'\"é€\\#", min_size=1, max_size=6).map(str.strip).filter(bool)
tables = st.lists(
    st.tuples(
        texts,
        st.dates(date(1950, 1, 1), date(2030, 1, 1)),
        st.none() | st.just(date(2021, 12, 31)),
        texts,
    ),
    max_size=12,
)


def save(path, rows, form):
    header = [
        form["case"](name) for name in ("person_id", "op_start_date", "op_end_date", "op_origin")
    ]
    rows = [
        [
            form["missing"]
            if v is None
            else v.strftime(form["dates"])
            if isinstance(v, date)
            else v
            for v in row
        ]
        for row in rows
    ]
    stream = io.StringIO()
    stream.write(form["title"] and form["title"] + form["end"] * 2)
    writer = csv.writer(
        stream, delimiter=form["separator"], lineterminator=form["end"], quoting=form["quoting"]
    )
    writer.writerows([row[position] for position in form["order"]] for row in [header, *rows])
    data = stream.getvalue().encode(form["encoding"])
    path.write_bytes(gzip.compress(data) if form["is_gzip"] else data)
    return rows


@settings(max_examples=300)
@given(tables, forms)
def test_random_tables_read_back_line_by_line(rows, form):
    with tempfile.TemporaryDirectory() as folder:
        written = save(Path(folder) / "table.csv", rows, form)
        found = layout.sniff(Path(folder) / "table.csv", cdm()["OBSERVATION_PERIODS"])
        read = [row.fields for row in layout.rows(found)]
    assert read == [[row[position] for position in form["order"]] for row in written]


@settings(max_examples=20)
@given(st.lists(st.tuples(tables, forms), min_size=4, max_size=6))
def test_random_tables_read_back_through_staging(files):
    expected = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_instance(folder / "instance", periods=[])
        for number, (rows, form) in enumerate(files):
            rows = [*rows, ("z", date(2000, 1, 31), None, "shows the order of day and month")]
            save(folder / "instance" / f"OBSERVATION_PERIODS_{number}.csv", rows, form)
            expected += [(who, str(start), end and str(end)) for who, start, end, _ in rows]
        write_study(folder, outcomes=None)
        run_in(folder)
        read = query(
            folder, "SELECT person_id, op_start_date, op_end_date FROM staged_observation_periods"
        )
    assert sorted(read, key=str) == sorted(expected, key=str)


def test_a_simulated_instance_reads_the_same_from_odd_files(tmp_path):
    cdm_engine.simulate(tmp_path / "clean", 300)
    (tmp_path / "odd").mkdir()
    for path in (tmp_path / "clean").glob("[A-Z]*.csv"):
        frame = pd.read_csv(path, dtype=str).rename(columns=str.upper)
        frame.to_csv(tmp_path / "odd" / path.name, sep=";", na_rep="NA", encoding="utf-16")
    clean, odd = (
        cdm_engine.run("gvdn", tmp_path / n, tmp_path / f"{n}-out", report=False)
        for n in ("clean", "odd")
    )
    for name, frame in clean.items():
        pd.testing.assert_frame_equal(odd[name], frame)
