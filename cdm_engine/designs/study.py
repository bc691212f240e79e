"""A study as a whole: the parts of its designs, and all their results."""

from collections.abc import Iterable
from functools import partial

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


def parts(study: Study, protocol: Protocol, form: Form) -> Part:
    """`study` is the protocol's, as it applies at this site."""
    site = protocol.site
    part = (
        population.part(study, site, form.has_cdm_source)
        + outcomes.part(study, site, protocol.codes, "EVENTS" in form.flat)
        + strata.part(study)
        + rates.part(study)
    )
    if study.observed_expected and study.vaccine:
        part += doses.part(study.vaccine, site)
        part += observed_expected.part(study.observed_expected, protocol.given_rates)
    return adapted(part + Part(targets=["data_notes"]), form)


def steps(part: Part, study: Study, site: Site, engine: str) -> list[Step]:
    sources = {source.name: source for source in part.sources}
    return plan(
        part.targets, part.settings, sources, part.stand_ins, engine=engine, study=study, site=site
    )


def collect(tables: Tables, study: Study, site: Site, file_notes: Iterable[Note]) -> Results:
    results = Results()
    found = list(file_notes)
    population.add_results(results, tables)
    if study.outcomes:
        outcomes.add_results(results, tables, study)
        rates.add_results(results, tables, study)
        if study.observed_expected:
            add_attrition(results, "dose_attrition", tables.table("dose_attrition_counts"))
            found += observed_expected.add_results(results, tables, study, site)
        add_ledgers(results, tables, study)
    if study.submission:
        results.exports = partial(gvdn_tables, study)
    notes.add_results(results, [*found, *notes.notes_from(tables, results, study)])
    return results
