"""Line lists, written out by hand. A number is a day, counted from the usual admission."""

from datetime import date, timedelta

import cdm_engine
from tests.support import dose, write_table, write_toml

ADMISSION = date(2022, 3, 12)
ONSET = -2
MAKERS = {
    "B": "Pfizer",
    "M": "Moderna",
    "A": "AstraZeneca",
    "J": "Janssen",
    "S": "Sputnik V",
    "?": "",
}


def day(number):
    return str(ADMISSION + timedelta(days=number)) if isinstance(number, int) else number


def stay(start=0, end=5, onset=None, **columns):
    """By default the symptoms began two days before admission."""
    onset = start + ONSET if onset is None else onset
    usual = {"site": "A", "birth_date": "1960-01-01", "sex": "F", "chronic_conditions": 1}
    dates = {"onset_date": day(onset), "admission_date": day(start), "discharge_date": day(end)}
    return usual | dates | columns


def patient(*stays, tests="-0", doses="", **columns):
    """`tests` is like "-0 +-14": a result, and a day. `doses` is like "B90 M15": a brand, and the
    days before the usual onset."""
    return list(stays or [stay(**columns)]), tests.split(), doses.split()


def write_line_list(folder, patients):
    folder.mkdir(parents=True, exist_ok=True)
    admissions, tests, doses = [], [], []
    for name, (stays, own_tests, own_doses) in patients.items():
        admissions += [{"person_id": name} | row for row in stays]
        for test in own_tests:
            result = {"+": "Positive", "-": "negative", "?": "inconclusive", "a": "positive"}[
                test[0]
            ]
            kind = "antigen" if test[0] == "a" else "RT-PCR"
            tests.append((name, day(int(test[1:])), result, kind))
        for given in own_doses:
            doses.append(
                dose(day(ONSET - int(given[1:])) if given[1:] else "", MAKERS[given[0]], name)
            )
    columns = ["person_id", "test_date", "result", "test_type"]
    write_table(folder / "TESTS.csv", [dict(zip(columns, t, strict=True)) for t in tests], columns)
    columns = dict.fromkeys(key for row in [{"person_id": ""}, stay(), *admissions] for key in row)
    write_table(folder / "ADMISSIONS.csv", admissions, list(columns))
    write_table(folder / "VACCINES.csv", doses, list(dose("")))
    return folder


def write_analyses(folder, *analyses, start="2020-12-01", **settings):
    folder.mkdir(parents=True, exist_ok=True)
    analyses = [{"name": "ve", "brand": "BNT"} | own for own in analyses or [{}]]
    return write_toml(
        folder / "study.toml", name="Test", start=start, test_negative=analyses, **settings
    )


def run_line_list(folder, patients, *analyses, **options):
    instance, study = (
        write_line_list(folder / "instance", patients),
        write_analyses(folder, *analyses),
    )
    return cdm_engine.run(study, instance, folder / "out", **{"report": False} | options)


def estimate(frame, analysis="ve", stratum="all", model="main"):
    keys = frame[["analysis", "stratum", "model"]].to_numpy()
    [row] = frame[(keys == [analysis, stratum, model]).all(axis=1)].to_dict("records")
    return row
