"""Each analysis from its entries to its rows of the result tables."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from cdm_engine.designs.cohort import baseline, occurrence
from cdm_engine.designs.cohort.baseline import Row
from cdm_engine.designs.cohort.effects import Fields, Sample, hazard_ratio, risk_differences
from cdm_engine.designs.cohort.entries import LEFT_OUT, Entries, analyses, area_names
from cdm_engine.designs.cohort.settings import is_known
from cdm_engine.designs.cohort.weighting import Group, groups, pattern_counts
from cdm_engine.pipeline.database import Tables
from cdm_engine.results import ALL, Estimate, Note, Results, Tally
from cdm_engine.study.site import Site
from cdm_engine.study.study import Study

_NOT_AVAILABLE = "Not available: the code lists have no code for {}."
_UNKNOWN: Fields = {"cases": None, "reference_cases": None}


class Collector:
    def __init__(self, results: Results, tables: Tables, study: Study, site: Site) -> None:
        self.results, self.tables, self.study, self.site = results, tables, study, site
        self.low = 2 * site.min_cell_count if site.min_cell_count > 1 else 0
        self.counts = tables.table("cohort_counts").set_index(["analysis", "outcome", "is_exposed"])
        self.rows: dict[str, list[Row]] = {
            name: [] for name in ("attrition", "sizes", "levels", "distributions", "rates")
        }
        self.curves: list[pd.DataFrame] = []

    def collect(self) -> list[Note]:
        notes, attrition = set(), self.tables.table("cohort_attrition_counts")
        for number, entries in enumerate(analyses(self.tables, self.study, self.site), 1):
            counts = pattern_counts(entries)
            every_group = groups(entries, counts)
            whole = next(every_group)
            steps = attrition[attrition["analysis"] == number]
            self.rows["attrition"] += baseline.attrition_rows(entries, steps)
            self.rows["sizes"] += baseline.size_rows(entries, whole, counts)
            self.rows["levels"] += baseline.level_rows(entries, whole, counts, self.low)
            self.rows["distributions"] += baseline.distribution_rows(entries, whole)
            self._add_outcomes(entries, whole, every_group)
            notes |= set(self._notes(entries, whole, counts))
        if self.site.cohort.area_table and not area_names(self.tables, self.site):
            notes.add(Note("cohort_no_areas"))
        self._add_tables()
        return list(notes)

    def _add_tables(self) -> None:
        distributions = baseline.distribution_table(self.rows["distributions"], self.low)
        rates = occurrence.rate_table(self.rows["rates"], self.study.days_per_year)
        for table in (
            baseline.attrition_table(self.rows["attrition"]),
            baseline.size_table(self.rows["sizes"]),
            baseline.level_table(self.rows["levels"]),
            distributions,
            rates,
            occurrence.curve_table(self.curves),
        ):
            self.results.add(table)
        # From here on, `derive` is used only for share/.
        distributions.derive = baseline.blurred_distributions
        rates.derive = partial(occurrence.rates, self.study.days_per_year, self.low)

    def _add_outcomes(self, entries: Entries, whole: Group, subgroups: Iterator[Group]) -> None:
        study, settings = self.study, entries.settings
        outcomes = settings.outcomes_in(study)
        courses = {
            outcome: entries.course(number)
            for number, outcome in enumerate(outcomes, 1)
            if study.is_available(outcome)
        }

        def estimate(outcome: str, stratum: str, model: str, measure: str, own: Fields) -> Estimate:
            keys = (settings.name, outcome, settings.brand, stratum, model, measure)
            return Estimate(*keys, universe=_universe(outcome), **own)

        def ratio(outcome: str, group: Group, model: str = "main") -> Estimate:
            own = _UNKNOWN | {"note": _NOT_AVAILABLE.format("this outcome")}
            if outcome in courses:
                own = _counted(
                    sample := Sample(entries, group, courses[outcome]), hazard_ratio(sample)
                )
            return estimate(outcome, group.stratum, model, "hazard_ratio", own)

        # A subgroup's rows take much memory, so each is used for all outcomes and let go.
        by_subgroup: dict[str, list[Estimate]] = {
            outcome: [] for outcome in outcomes if not study.outcomes[outcome].negative_control
        }
        for group in subgroups:
            for outcome, rows in by_subgroup.items():
                rows.append(ratio(outcome, group))
        for name in settings.subgroups:
            if not is_known(name, study, self.site):
                own = _UNKNOWN | {"note": _NOT_AVAILABLE.format("this subgroup")}
                for outcome, rows in by_subgroup.items():
                    rows += [
                        estimate(outcome, f"{name}={level}", "main", "hazard_ratio", own)
                        for level in ("no", "yes")
                    ]

        size, estimates = len(entries.person), self.results.estimates
        everyone = Group(ALL, np.arange(size), np.ones(size), whole.by_pattern, False, [])
        differences = risk_differences(entries, whole, courses)
        for outcome in outcomes:
            main = ratio(outcome, whole)
            difference = main._replace(measure="risk_difference")
            if outcome in courses:
                sample = Sample(entries, whole, courses[outcome])
                threshold = self.site.min_cell_count
                self.curves += occurrence.curves(sample, outcome, len(estimates), threshold)
                own = _counted(sample, differences[outcome])
                difference = estimate(outcome, ALL, "main", "risk_difference", own)
            estimates += [main, difference]
            if whole.is_weighted:
                estimates.append(
                    ratio(outcome, everyone, "unweighted" if settings.is_matched else "crude")
                )
            estimates += by_subgroup.get(outcome, [])
            self._add_rates(
                entries,
                outcome,
                Sample(entries, everyone, courses[outcome]) if outcome in courses else None,
            )

    def _add_rates(self, entries: Entries, outcome: str, sample: Sample | None) -> None:
        settings, rows = entries.settings, self.rows["rates"]
        for arm, is_exposed in entries.arms.items():
            row: Row = {"analysis": settings.name, "outcome": outcome, "arm": arm, "row": len(rows)}
            if sample:
                cases = sample.cases(is_exposed)
                row |= self.counts.loc[[(settings.name, outcome, is_exposed)]].to_dict("records")[0]  # type: ignore[arg-type]
                row["repeats"] = row["entry_events"] / row["events"] if row["events"] else 1
                row["independence"] = occurrence.independence(cases)
                row["follow_up_days"] = settings.follow_up_days
                tally = Tally(_universe(outcome), "cohort_rates", "events", len(rows), cases)
                self.results.tallies.append(tally)
            rows.append(row)

    def _notes(self, entries: Entries, whole: Group, counts: np.ndarray) -> Iterator[Note]:
        settings = entries.settings
        for name in (*settings.matched_on, *settings.exclude, *(settings.covariates or ())):
            if not is_known(name, self.study, self.site):
                yield Note("cohort_variable_unknown", name)
        if not counts.any(axis=1).all():
            yield Note("cohort_empty", settings.name)
        elif whole.imbalanced:
            yield Note("cohort_imbalance", settings.name)
        if counts[1] @ (whole.by_pattern[1] == 0) > counts[1].sum() / 5:
            yield Note("cohort_little_overlap", settings.name)


def _universe(outcome: str) -> str:
    return f"cohort: {outcome}"


def _counted(sample: Sample, fields: Fields) -> Fields:
    """With the events behind the estimate, and a caution if it has one."""
    if "estimate" in fields and sample.group.imbalanced:
        caution = f"Out of balance: {', '.join(sample.group.imbalanced)}."
        fields = fields | {"note": f"{fields.get('note', '')} {caution}".strip()}
    return fields | {"cases": sample.cases(True), "reference_cases": sample.cases(False)}


def analysis_rows(tables: Tables, study: Study, site: Site) -> pd.DataFrame:
    """The rows behind the main estimates, for other tools."""
    persons = tables.table("cohort_persons").drop_duplicates("person_number")
    identifiers = persons.sort_values("person_number")["person_id"].to_numpy()
    frames = []
    for entries in analyses(tables, study, site):
        whole = next(groups(entries, pattern_counts(entries)))
        for number, outcome in enumerate(entries.settings.outcomes_in(study), 1):
            course = entries.course(number)
            rows = np.flatnonzero((course.last_day != LEFT_OUT) & study.is_available(outcome))
            pattern, exposed = entries.pattern[rows], entries.is_exposed[rows].astype(int)
            columns = {
                "analysis": entries.settings.name,
                "outcome": outcome,
                "person_id": identifiers[entries.person[rows] - 1],
                "time_zero": (entries.first_date + entries.day[rows]).astype(str),
                "exposed": exposed,
                "days": course.last_day[rows] + 1,
                "event": course.is_event[rows].astype(int),
                "weight": whole.by_pattern[exposed, pattern],
                "age": entries.age[rows],
            }
            for name, (labels, levels) in entries.variables.items():
                if name in ("sex", "area"):
                    columns[name] = np.array(labels, object)[levels[pattern]]
                elif name not in ("age", "calendar_time"):
                    own = f"covariate_{name}" if name in columns else name
                    columns[own] = pd.array(levels[pattern], "Int64")
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
