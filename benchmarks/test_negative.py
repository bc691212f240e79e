"""The additive model on 20,000 simulated admissions, against R's mgcv on the same rows.

Only the fits are timed: neither side's start or reading of the data.
"""

import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import cdm_engine
from benchmarks.bench import HERE, Bench
from cdm_engine.stats.effectiveness import Model, Patients, adjusted

ADMISSIONS = 20_000
STUDY = 'format = 1\nname = "Benchmark"\nstart = 2021-01-01\n[[test_negative]]\nname = "ve"\n'


def table(bench: Bench) -> Iterator[list[str]]:
    if not shutil.which("Rscript"):
        raise SystemExit("The peer needs R: apt-get install r-cran-mgcv")
    rows, path = _rows(bench), bench.folder / "admissions.csv"
    rows.to_csv(path, index=False)
    patients = Patients(
        *(rows[name].to_numpy(bool) for name in ("case", "exposed")),
        rows["site"].to_numpy(),
        np.arange(len(rows)),
        *(rows[name].to_numpy(float) for name in ("day", "age", "sex", "conditions")),
    )
    ours, theirs = [], []
    for _ in range(bench.rounds):
        started = time.perf_counter()
        value = adjusted(patients, Model()).value
        ours.append(time.perf_counter() - started)
        printed = subprocess.check_output(["Rscript", HERE / "mgcv.R", path])
        seconds, peer_value = map(float, printed.split())
        theirs.append(seconds)
    if not abs(value - peer_value) < 1e-4:
        raise SystemExit(f"The log odds ratios differ: {value} here, and {peer_value} in mgcv.")
    own, peer = statistics.median(ours), statistics.median(theirs)
    yield ["Admissions", "cdm-engine", "mgcv", "Times faster", "Gap in the log odds ratio"]
    gap = f"{abs(value - peer_value):.0e}"
    yield [f"{len(rows):,}", f"{own:.2f} s", f"{peer:.2f} s", f"{peer / own:.1f}", gap]


def _rows(bench: Bench) -> pd.DataFrame:
    folder, study = bench.folder / "line-list", bench.folder / "test-negative.toml"
    cdm_engine.simulate(folder, ADMISSIONS * 5 // 4, line_list=True)
    study.write_text(STUDY)
    shutil.rmtree(bench.out, ignore_errors=True)
    rows = cdm_engine.run(study, folder, bench.out, report=False)["test_negative_patients"]
    rows = rows[rows["left_out"] == ""].head(ADMISSIONS)
    return pd.DataFrame(
        {
            "case": rows["is_case"],
            "exposed": rows["is_exposed"],
            "site": pd.factorize(rows["site"])[0],
            "day": (pd.to_datetime(rows["onset_date"]) - pd.Timestamp("2021-01-01")).dt.days,
            "age": rows["age"],
            "sex": rows["sex"] == "M",
            "conditions": rows["chronic_conditions"],
        }
    ).astype(int)
