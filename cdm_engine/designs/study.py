"""A study as a whole: the parts of its designs, and all their results."""

from collections.abc import Iterable

from cdm_engine.designs import notes, outcomes, population, rates, strata
from cdm_engine.designs.design import Part
from cdm_engine.pipeline.database import Tables
from cdm_engine.pipeline.steps import Step, plan
from cdm_engine.results import Note, Results
from cdm_engine.study.protocol import Protocol
from cdm_engine.study.study import Study


def parts(protocol: Protocol) -> Part:
    study, site = protocol.study, protocol.site
    return (
        population.part(study, site)
        + outcomes.part(study, site, protocol.codes)
        + strata.part(study.rate_tables)
        + rates.part(study)
        + Part(targets=["data_notes"])
    )


def steps(part: Part, study: Study) -> list[Step]:
    sources = {source.name: source for source in part.sources}
    return plan(part.targets, part.settings, sources, study=study)


def collect(tables: Tables, study: Study, file_notes: Iterable[Note]) -> Results:
    results = Results()
    population.add_results(results, tables)
    if study.outcomes:
        outcomes.add_results(results, tables, study)
        rates.add_results(results, tables, study)
        rates.add_ledgers(results, tables, study)
    notes.add_results(results, [*file_notes, *notes.notes_from(tables, results, study)])
    return results
