"""Daily matching against the read floor, and Cox regression against R."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.bench import HERE, NEEDED, Bench, floor, ratio, show
from benchmarks.measure import ENGINE, in_turn, once

COLUMNS = NEEDED | {
    "VACCINES": "person_id,vx_admin_date,vx_record_date,vx_atc,vx_dose,vx_manufacturer"
}
CODES = "concept,vocabulary,code,tag,match\n" + "".join(
    f"{concept},ICD10,{code},narrow,prefix\n"
    for concept, code in (("X", "I48"), ("DIABETES", "E11"), ("LUNG", "J44"), ("CKD", "N18"))
)
STUDY = """format = 1
name = "Benchmark"
start = 2021-01-01
end = 2021-12-31
codes.files = ["cohort-codes.csv"]
vaccine.atc = ["J07BX03", "J07BN"]
outcomes.X = {}
covariates.DIABETES.is_condition = true
covariates.LUNG.is_condition = true
covariates.CKD.is_condition = true
[[cohort]]
brand = "BNT"
match_on = ["birth_year", "sex", "conditions"]
"""
MOVE = """
import duckdb, sys
duckdb.read_csv(sys.argv[1], all_varchar=True).query("doses", '''
    SELECT * EXCLUDE (given, first) REPLACE (
        CASE WHEN vx_atc LIKE 'J07BB%' THEN vx_admin_date ELSE STRFTIME(
            DATE '2021-01-01' + (given - first + MD5_NUMBER_LOWER(person_id) % 365)::INT, '%Y%m%d'
        ) END AS vx_admin_date
    )
    FROM (
        SELECT *, STRPTIME(vx_admin_date, '%Y%m%d')::DATE AS given,
            MIN(given) FILTER (vx_atc NOT LIKE 'J07BB%') OVER (PARTITION BY person_id) AS first
        FROM doses
    )
''').write_csv(sys.argv[2])
"""


def table(bench: Bench) -> Iterator[list[str]]:
    yield ["Task", "cdm-engine", "Beside it", "Ratio"]
    yield from _matching(bench)
    yield _cox(bench)


def _all_year(bench: Bench, persons: int) -> Path:
    """The simulation vaccinates each age within two months. Matching is harder when every
    stratum needs controls on every day, so each course is moved to a random day of 2021."""
    source, folder = bench.instance(persons), bench.folder / f"{persons}-all-year"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in (*NEEDED, "CDM_SOURCE"):
        (folder / f"{name}.csv").hardlink_to(source / f"{name}.csv")
    once([sys.executable, "-c", MOVE, source / "VACCINES.csv", folder / "VACCINES.csv"])
    return folder


def _matching(bench: Bench) -> Iterator[list[str]]:
    """The whole run: reading, matching, the estimates with their bootstrap, and masking."""
    small, large = _all_year(bench, 250_000), _all_year(bench, 1_000_000)
    (bench.folder / "cohort-codes.csv").write_text(CODES)
    study = bench.folder / "cohort.toml"
    study.write_text(STUDY)

    def run(instance: Path) -> list[object]:
        options = ["--out", bench.out, "--no-report", "--memory-limit", "4GB"]
        return [*ENGINE, "run", study, instance, *options]

    reads = (f"{large / name}.csv:{columns}" for name, columns in COLUMNS.items())
    commands = {"floor": floor(*reads), "small": run(small), "large": run(large)}
    low, quarter, whole = in_turn(commands, bench.rounds).values()
    task = "Matched cohort, 1,000,000 persons"
    yield [task, show(whole), f"Floor: {show(low)}", f"{ratio(whole, low)} times as long"]
    yield [task, show(whole), f"250,000: {show(quarter)}", f"{ratio(whole, quarter)} times as long"]


def _cox(bench: Bench) -> list[str]:
    """The fit alone, once each. Both write their seconds, log ratio and robust error."""
    if not shutil.which("Rscript"):
        raise SystemExit("Cox needs R: apt-get install r-cran-survival")
    rows, ours, theirs = (bench.folder / f"cox-{name}.csv" for name in ("rows", "ours", "theirs"))
    once([sys.executable, "-m", "benchmarks.cox_fit", rows, ours])
    once(["Rscript", HERE / "cox_fit.R", rows, theirs])
    (own, *found), (other, *expected) = (map(float, p.read_text().split()) for p in (ours, theirs))
    if any(abs(a / b - 1) > 1e-6 for a, b in zip(found, expected, strict=True)):
        raise SystemExit(f"The estimates in {ours} and {theirs} differ.")
    return [
        "Cox with robust variance, 1,000,000 rows",
        f"{own:.2f} s",
        f"R's coxph: {other:.1f} s",
        f"{other / own:.0f} times faster",
    ]
