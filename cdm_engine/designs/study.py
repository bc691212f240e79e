"""A study as a whole: the parts of its designs, and all their results."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from cdm_engine.designs import doses, notes, observed_expected, outcomes, population, rates, strata
from cdm_engine.designs.attrition import add_attrition
from cdm_engine.designs.design import Part
from cdm_engine.designs.form import Form, adapted
from cdm_engine.designs.ledgers import add_ledgers
from cdm_engine.designs.submission import gvdn_tables
from cdm_engine.pipeline.database import Tables
from cdm_engine.pipeline.steps import Step, plan
from cdm_engine.results import Note, Results
from cdm_engine.study.protocol import Protocol
from cdm_engine.study.site import Site
from cdm_engine.study.study import Study

if TYPE_CHECKING:
    import pandas as pd


def _designs(study: Study) -> list[ModuleType]:
    return [import_module(f"cdm_engine.designs.{name}") for name in study.designs]


def parts(study: Study, protocol: Protocol, form: Form) -> Part:
    """`study` is the protocol's, as it applies at this site."""
    site = protocol.site
    part = (
        population.part(study, site, form.has_cdm_source)
        + outcomes.part(study, site, protocol.codes, "EVENTS" in form.flat)
        + strata.part(study)
        + rates.part(study)
    )
    if study.vaccine and study.uses_doses:
        part += doses.part(study.vaccine, site)
    if study.observed_expected:
        part += observed_expected.part(study.observed_expected, protocol.given_rates)
    for design in _designs(study):
        part += design.part(study, protocol, form)
    part += Part(targets=["data_notes"])
    return replace(adapted(part, form), context=part.context)


def steps(part: Part, study: Study, site: Site, engine: str) -> list[Step]:
    sources = {source.name: source for source in part.sources}
    context = {"engine": engine, "study": study, "site": site} | part.context
    return plan(part.targets, part.settings, sources, part.stand_ins, **context)


def collect(tables: Tables, study: Study, site: Site, file_notes: Iterable[Note]) -> Results:
    from cdm_engine.designs import estimates
    from cdm_engine.designs.tallies import ledger_of

    results = Results()
    found = list(file_notes)
    population.add_results(results, tables)
    if study.uses_doses:
        add_attrition(results, "dose_attrition", tables.table("dose_attrition_counts"))
    if study.outcomes:
        outcomes.add_results(results, tables, study)
        rates.add_results(results, tables, study)
        if study.observed_expected:
            found += observed_expected.add_results(results, tables, study, site)
        add_ledgers(results, tables, study)
    if study.submission:
        results.exports = partial(gvdn_tables, study)
    messages: dict[str, str] = {}
    for design in _designs(study):
        found += design.add_results(results, tables, study, site)
        messages |= design.MESSAGES
    if results.estimates or study.self_controlled or study.cohort or study.test_negative:
        estimates.add_results(results)
    if results.tallies:
        results.ledgers.append(ledger_of(results.tallies))
    notes.add_results(results, [*found, *notes.notes_from(tables, results, study)], messages)
    return results


def local_tables(tables: Tables, study: Study, site: Site) -> dict[str, "pd.DataFrame"]:
    """Tables with a row per person or record. They never leave the site."""
    makers = [d.local_tables for d in _designs(study) if hasattr(d, "local_tables")]
    return {name: frame for make in makers for name, frame in make(tables, study, site).items()}
