"""Counting rules 5 and 6, patient types and hospital stays, with values worked out by hand."""

import pytest

from tests.support import counted, event, period, query, run_case, warned

FIRST, EPISODE = {"recurrence": "first"}, {"recurrence": "episode", "washout_days": 30}
WASHOUT, PAUSE = {"washout_days": 30}, {"pause_follow_up": True}

# fmt: off
RECURRENCE = [  # Followed for all of 2021. 1 March is its 60th day.
    # rule                                       outcome              records                                      cases, days
    ("first: its day is the last at risk",       FIRST,               ["2021-03-01", "2021-09-01"],                (1, 60)),
    ("first: on the first day",                  FIRST,               ["2021-01-01"],                              (1, 1)),
    ("first: before entry, so no time",          FIRST,               ["2020-12-31", "2021-03-01"],                (0, 0)),
    ("first: history before observation",        FIRST,               ["1995-05-05", "2021-03-01"],                (0, 0)),
    ("first: just within its washout",           FIRST | WASHOUT,     ["2020-12-02", "2021-03-01"],                (0, 0)),
    ("first: older than its washout",            FIRST | WASHOUT,     ["2020-12-01", "2021-03-01"],                (1, 60)),
    ("records of one day are one",               WASHOUT,             ["2021-03-01", "2021-03-01"],                (1, 365)),
    ("washout: day 30 is blocked",               WASHOUT,             ["2021-03-01", "2021-03-31"],                (1, 365)),
    ("washout: day 31 is not",                   WASHOUT,             ["2021-03-01", "2021-04-01"],                (2, 365)),
    ("washout: any record blocks",               WASHOUT,             ["2021-03-01", "2021-03-21", "2021-04-10"],  (1, 365)),
    ("washout: 365 days by default",             {},                  ["2020-03-01", "2021-03-01"],                (0, 365)),
    ("washout: 366 days earlier",                {},                  ["2020-02-29", "2021-03-01"],                (1, 365)),
    ("episode: only an opener blocks",           EPISODE,             ["2021-03-01", "2021-03-21", "2021-04-10"],  (2, 365)),
    ("episode: day 30 is blocked",               EPISODE,             ["2021-03-01", "2021-03-31"],                (1, 365)),
    ("pause: 2 to 31 March",                     WASHOUT | PAUSE,     ["2021-03-01"],                              (1, 335)),
    ("pause: every record prolongs it",          WASHOUT | PAUSE,     ["2021-03-01", "2021-03-21"],                (1, 315)),
    ("pause: only openers, in episodes",         EPISODE | PAUSE,     ["2021-03-01", "2021-03-21"],                (1, 335)),
    ("pause: reaches in from before entry",      WASHOUT | PAUSE,     ["2020-12-22"],                              (0, 344)),
    ("pause: ends with the study",               WASHOUT | PAUSE,     ["2021-12-29"],                              (1, 363)),
]

MATCHING = [
    # rule                              listed                              in the data               cases
    ("prefix takes a padded code",      "ICD10,G08,narrow,prefix",          ("G08X", "ICD10"),        1),
    ("prefix takes a longer code",      "ICD10,J12,narrow,prefix",          ("J12.82", "ICD10"),      1),
    ("exact does not",                  "ICD10,J12,narrow,exact",           ("J128", "ICD10"),        0),
    ("a shorter code is no match",      "ICD10,J12.8,narrow,prefix",        ("J12", "ICD10"),         0),
    ("dots, spaces and case",           "ICD10,I40.1,narrow,exact",         (" i 4.01", "ICD10"),     1),
    ("a no-break space as padding",     "ICD10,I40.1,narrow,exact",         ("\u00a0I401", "ICD10"),  1),
    ("a prefix of one letter",          "ICD10,I,narrow,prefix",            ("I40", "ICD10"),         1),
    ("zeros are kept",                  "ICD9CM,008.45,narrow,exact",       ("8.45", "ICD9CM"),       0),
    ("with them it matches",            "ICD9CM,008.45,narrow,exact",       ("00845", "ICD9CM"),      1),
    ("Read keeps its case",             "READ,G52z.,narrow,prefix",         ("G52Z0", "READ"),        0),
    ("in the right case it matches",    "READ,G52z.,narrow,prefix",         ("G52z0", "Read"),        1),
    ("a vocabulary's case is free",     "Free_text,myo,narrow,exact",       ("MYO", "free_text"),     1),
    ("another vocabulary",              "ICD10,I40,narrow,prefix",          ("I40", "ICD10DA"),       0),
    ("_ and % are no wildcards",        "ICD10,I_%,narrow,prefix",          ("I40", "ICD10"),         0),
    ("possible codes are not taken",    "ICD10,A00,narrow,exact\nX,ICD10,I40,possible,prefix", ("I40", "ICD10"), 0),
    ("an exclusion takes away",         "ICD10,I40,narrow,prefix\nX,ICD10,I40.1,exclude,prefix", ("I40.12", "ICD10"), 0),
    ("but only its own",                "ICD10,I40,narrow,prefix\nX,ICD10,I40.1,exclude,exact", ("I40.12", "ICD10"), 1),
    ("two fitting codes, one case",     "ICD10,I40,narrow,prefix\nX,ICD10,I40.1,narrow,exact", ("I40.1", "ICD10"), 1),
]

IN, ER, GP = "hospitalisation_primary", "emergency_room_diagnosis", "primary_care_event"
STAYS = [  # (start, end, has the diagnosis, meaning), all in 2021.
    ("diagnosed only after a transfer",  [("03-01", "03-05", False, IN), ("03-05", "03-09", True, IN)],  "03-01"),
    ("after two transfers",              [("03-01", "03-05", False, IN), ("03-05", "03-09", False, IN), ("03-09", "", True, IN)], "03-01"),
    ("within a longer stay",             [("03-01", "03-20", False, IN), ("03-05", "03-06", True, IN)],  "03-01"),
    ("readmitted the next day",          [("03-01", "03-05", False, IN), ("03-06", "03-09", True, IN)],  "03-06"),
    ("a GP's record is not bundled",     [("03-01", "03-09", False, IN), ("03-05", "", True, GP)],       "03-05"),
    ("nor is a GP's episode a stay",     [("03-01", "03-09", False, GP), ("03-05", "03-06", True, IN)],  "03-05"),
]
# fmt: on


def listing(rows):
    return {"code_list": f"concept,vocabulary,code,tag,match\nX,{rows}\n"}


@pytest.fixture(scope="module")
def recurrences(tmp_path_factory):
    """One run, in which each rule is an outcome with a code of its own."""
    codes = {rule: f"A{number:02}" for number, (rule, *_) in enumerate(RECURRENCE)}
    study = {
        "code_list": "concept,vocabulary,code\n"
        + "".join(f"{c},ICD10,{c}\n" for c in codes.values()),
        "outcomes": {rule: own | {"concepts": [codes[rule]]} for rule, own, *_ in RECURRENCE},
    }
    events = [event(day, code=codes[rule]) for rule, _, days, _ in RECURRENCE for day in days]
    return run_case(tmp_path_factory.mktemp("recurrence"), study, events=events)


@pytest.mark.parametrize("rule, expected", [(row[0], row[-1]) for row in RECURRENCE])
def test_recurrence(recurrences, rule, expected):
    assert counted(recurrences, outcome=rule) == expected


def test_entry_event_and_exit_on_one_day(tmp_path):
    tables = run_case(
        tmp_path, periods=[period("2021-03-01", "2021-03-01")], events=[event("2021-03-01")]
    )
    assert counted(tables) == (1, 1)
    assert tables["rates"]["rate"].tolist() == pytest.approx([36_525_000] * 4)


def test_a_record_after_exit_is_no_case(tmp_path):
    tables = run_case(tmp_path, periods=[period(end="2021-06-30")], events=[event("2021-07-15")])
    assert counted(tables) == (0, 181)


def test_a_first_record_between_spells_ends_the_time_at_risk(tmp_path):
    periods = [period(end="2021-01-31"), period("2021-06-01")]
    events = [event("2021-03-01"), event("2021-07-01")]
    assert counted(
        run_case(tmp_path, {"outcomes": {"X": FIRST}}, periods=periods, events=events)
    ) == (0, 31)


@pytest.mark.parametrize("rule, listed, found, cases", MATCHING)
def test_code_matching(tmp_path, rule, listed, found, cases):
    tables = run_case(tmp_path, listing(listed), events=[event("2021-03-01", "a", *found)])
    assert counted(tables) == (cases, 365), rule
    assert warned(tables, "outcome_without_records") == ({} if cases else {"X": 0})


@pytest.mark.parametrize("where", ["study", "site"])
def test_another_name_for_a_vocabulary(tmp_path, where):
    names = {"vocabularies": {"ICD10": ["ICD10DA"]}}
    settings = (
        {"study": {"codes": {"files": ["codes.csv"]} | names}}
        if where == "study"
        else {"site": names}
    )
    tables = run_case(tmp_path, **settings, events=[event("2021-03-01", vocabulary="icd10da")])
    assert counted(tables) == (1, 365)


def test_what_cannot_match_is_counted(tmp_path):
    events = [
        *[event("2021-03-01", vocabulary="SNOMED")] * 3,
        event("2021-03-01", vocabulary=""),
        event("2021-03-01", code=""),
        event("2021-03-01", code="NA"),
        event("2021-03-01", code="I40.12"),
        event("2021-03-01", "stranger"),
        event(""),
        event("2021-04-01", meaning="Exemption"),
        event("2021-05-01", code="I51.4"),
        event("2021-05-09", code="I51.4"),
    ]
    study = listing("ICD10,I40.1,narrow,exact\nX,ICD10,I51,narrow,prefix")
    tables = run_case(tmp_path, study, {"excluded_meanings": ["exemption"]}, events=events)
    assert warned(tables, "unmatched_vocabulary") == {"SNOMED": 3, "(blank)": 1}
    assert warned(tables, "record_without_code") == {"": 2}
    for key in (
        "longer_than_exact_code",
        "record_of_unknown_person",
        "record_without_date",
        "excluded_meaning",
    ):
        assert warned(tables, key) == {"X": 1}
    assert tables["code_counts"].to_numpy().tolist() == [
        ["X", "ICD10", "I40.1", 0, 2],
        ["X", "ICD10", "I51", 1, 2],
    ]


def test_washout_is_within_each_patient_type_and_across_the_four(tmp_path):
    meanings = [ER, IN, IN, "local_clinic", "exemption"]
    events = [
        event(f"2021-0{month}-01", meaning=meaning) for month, meaning in enumerate(meanings, 1)
    ]
    site = {"patient_types": {"outpatient": ["Local_Clinic"]}}
    tables = run_case(tmp_path, {"events": {"patient_types": True}}, site, events=events)
    cases = {
        kind: counted(tables, patient_type=kind)[0] for kind in tables["rates"]["patient_type"]
    }
    assert cases == {"1": 1, "2": 1, "3": 1, "4": 0, "5": 1, "99": 1}
    assert warned(tables, "unknown_meaning") == {"exemption": 1}


@pytest.mark.parametrize("until, kind", [("2021-03-02", "2"), ("2021-03-01", "3"), ("", "99")])
def test_contact_length_can_stand_in_for_patient_type(tmp_path, until, kind):
    study, site = {"events": {"patient_types": True}}, {"inpatient_min_days": 1}
    tables = run_case(
        tmp_path, study, site, events=[event("2021-03-01", meaning="contact", until=until)]
    )
    assert counted(tables, patient_type=kind)[0] == 1


@pytest.mark.parametrize("rule, contacts, expected", STAYS)
def test_hospital_stays(tmp_path, rule, contacts, expected):
    events = [
        event(
            f"2021-{start}",
            "a",
            "I40.1" if is_match else "R07.4",
            "ICD10",
            meaning,
            end and f"2021-{end}",
        )
        for start, end, is_match, meaning in contacts
    ]
    run_case(tmp_path, {"events": {"bundle_stays": True}}, events=events)
    assert query(tmp_path, "SELECT case_date FROM cases") == [(f"2021-{expected}",)], rule


def test_a_stay_with_a_stand_in_end_swallows_nothing(tmp_path):
    events = [
        event("2015-01-01", code="R07", meaning=IN, until="9999-12-31"),
        event("2021-03-01", meaning=IN),
    ]
    assert counted(run_case(tmp_path, {"events": {"bundle_stays": True}}, events=events)) == (
        1,
        365,
    )
