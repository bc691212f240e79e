"""How the counts of cases and days hang together across the tables of a run, for masking."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from cdm_engine.designs.observed_expected import BY_DOSE, BY_PROFILE, last_dose, windows
from cdm_engine.designs.outcomes import COMBINED, UNKNOWN, patient_types
from cdm_engine.pipeline.database import Tables
from cdm_engine.results import ALL, Labelling, Ledger, Results, Split, View, same, total
from cdm_engine.study.study import BACKGROUND, Study

if TYPE_CHECKING:
    import pandas as pd

Keys = dict[str, Split]

# The dimension `when` is (slice of the calendar, profile, slice of the days since the dose). They
# are one dimension because only some combinations can occur.
_WHEN = ["slice_start", "profile", "window_slice_start"]
_UNEXPOSED: dict[str, Any] = {"profile": "", "window_slice_start": -1}
_SEX = Split("sex", [same, total])


def add_ledgers(results: Results, tables: Tables, study: Study) -> None:
    by_outcome = {"outcome": Split("outcome", [same])}
    by_type = {
        "patient_type": Split(
            "patient_type_bits", [partial(_of_type, t) for t in patient_types(study)]
        )
    }
    by_code = {"code_number": Split("code_number", [lambda number: number or None])}
    combined = {"patient_type": COMBINED} if study.events.patient_types else {}
    cases = [View("code_counts", "cases", by_outcome | by_code)]

    own_windows = {}
    if study.observed_expected:
        spans = windows(study.observed_expected)
        own_windows["window"] = [name for name, *_, is_added in spans if not is_added]

    def views(table: str, count: str, keys: Keys, where: dict[str, str]) -> View:
        """Adds the view of the table's cases, and returns that of its days."""
        totals = {key: [ALL] for key in keys if key not in ("profile", "window")}
        # The study's own windows are spared before the one that spans them, which would
        # otherwise be kept by hiding the very window that has a signal.
        spared = totals | own_windows if table in ("rates", BY_PROFILE) else None
        cases.append(View(table, count, by_outcome | by_type | keys, where, spared, combined))
        return View(table, "person_days", keys, where, spared)

    slices, ages = tables.table("table_slices"), tables.table("table_ages")

    def by_age(name: str) -> Keys:
        links = ages[ages["table_name"] == name]
        return {
            "sex": _SEX,
            "age_band": Split("first_age", _lookups(links, "first_age", "age_band")),
        }

    days = []
    named = [("rates", table.name) for table in study.rate_tables]
    if "background_rates" in results.tables:
        named.append(("background_rates", BACKGROUND))
    for table, name in named:
        periods = _lookups(slices[slices["table_name"] == name], "slice_start", "period")
        keys = {"period": Split("when", [partial(_of_part, 0, period) for period in periods])}
        days.append(views(table, "cases", keys | by_age(name), {"table": name}))
    followed = tables.table("followed_time").assign(**_UNEXPOSED)
    results.ledgers.append(Ledger(_units(followed, "person_days"), days))

    if study.observed_expected:
        window = {"window": Split("when", _windows(tables.table("window_slices")))}
        profile = {"profile": Split("when", [lambda when: when[1] or None])}
        by_dose = {
            key: Split("when", [partial(_of_last_dose, part), total])
            for part, key in enumerate(("brand", "dose"))
        }
        days = [
            views(BY_PROFILE, "observed", profile | window | by_age(BACKGROUND), {}),
            views(BY_DOSE, "observed", by_dose | window, {}),
        ]
        exposed = tables.table("exposed_time").rename(columns={"slice_start": "window_slice_start"})
        results.ledgers.append(Ledger(_units(exposed.assign(slice_start=0), "person_days"), days))

    units = _units(tables.table("case_kinds"), "cases")
    results.ledgers.append(
        Ledger(units, cases, "outcome", ("code_number",), len(patient_types(study)))
    )


def _units(frame: "pd.DataFrame", amount: str) -> "pd.DataFrame":
    groups = frame.groupby(_WHEN)
    when = groups.size().index.to_numpy()[groups.ngroup().to_numpy()]
    return frame.drop(columns=_WHEN).rename(columns={amount: "amount"}).assign(when=when)


def _lookups(links: "pd.DataFrame", fine: str, key: str) -> list[Labelling]:
    """The labellings in one of the tables by which the SQL rolls its counts up."""
    parts = [links[links[key] != ALL], links[links[key] == ALL]]
    own, totals = (dict(zip(part[fine], part[key], strict=True)) for part in parts)
    return [own.get, totals.get] if own else [totals.get]


def _windows(links: "pd.DataFrame") -> list[Labelling]:
    """Windows may overlap, so they are dealt to as few labellings as will keep them apart."""
    layers: list[dict[int, str]] = []
    for name, rows in links.sort_values(["is_overall", "period"]).groupby("period", sort=False):
        slices = dict.fromkeys(rows["slice_start"], str(name))
        free = [layer for layer in layers if not layer.keys() & slices.keys()]
        if free:
            free[0].update(slices)
        else:
            layers.append(slices)
    return [partial(_of_part, 2, layer.get) for layer in layers]


def _of_part(part: int, labelling: Callable[[Any], Any], when: tuple[Any, ...]) -> Any:
    return labelling(when[part])


def _of_last_dose(part: int, when: tuple[Any, ...]) -> str | None:
    return last_dose(when[1])[part] if when[1] else None


def _of_type(kind: str, bits: int) -> str | None:
    """See case_kinds.sql: one illness can be a case of several patient types."""
    return kind if bits & (1 if kind in (ALL, UNKNOWN) else 1 << int(kind)) else None
