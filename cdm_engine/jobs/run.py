"""Running a study on an instance."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cdm_engine.designs import study as designs
from cdm_engine.designs.form import form_of
from cdm_engine.designs.population import site_name
from cdm_engine.errors import InputError
from cdm_engine.instance.fingerprint import sha256
from cdm_engine.jobs import Place
from cdm_engine.jobs.execution import Execution, executed
from cdm_engine.pipeline.database import Limits
from cdm_engine.pipeline.discovery import discover, reading_notes
from cdm_engine.pipeline.runner import Progress
from cdm_engine.release.manifest import Manifest, digest
from cdm_engine.results import Note
from cdm_engine.study.protocol import Protocol, load_protocol

if TYPE_CHECKING:
    import pandas as pd


def run(
    study: Place,
    instance: Place,
    out: Place,
    *,
    site: Place | None = None,
    codes: Sequence[Place] = (),
    engine: str = "duckdb",
    memory_limit: str | None = None,
    threads: int | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> dict[str, "pd.DataFrame"]:
    """Run a study file or preset, and write `out`/local and `out`/share.

    Returns the local tables, with true counts, by name. Raises InputError for unusable input.
    """
    if engine != "duckdb":
        raise InputError(f"--engine {engine}: this release runs on DuckDB only. Leave it out.")
    limits = Limits(memory_limit, threads)
    protocol = load_protocol(study, site, codes)
    form = form_of(Path(instance))
    design = protocol.study.observed_expected
    without = ["observed_expected"] if design and design.optional and not form.has_vaccines else []
    settings = protocol.study.at_site(protocol.site, without)
    part = designs.parts(settings, protocol, form)
    notes = discover(Path(instance), part.sources)
    notes += [Note("no_vaccines")] * len(without) + [
        Note("population_counts")
    ] * form.has_population
    plan = partial(designs.steps, part, settings, protocol.site)
    with executed(
        "run", Path(instance), Path(out), part, plan, protocol.site, limits, progress
    ) as done:
        notes += reading_notes(part.sources)
        results = designs.collect(done.database, settings, protocol.site, notes)
        manifest = _manifest(done, protocol).model_copy(update={"designs_not_run": without})
        if not report:
            return done.write(results, manifest, None)
        from cdm_engine.report.study import study_page

        return done.write(results, manifest, partial(study_page, manifest))


def _manifest(done: Execution, protocol: Protocol) -> Manifest:
    study, site = protocol.study, protocol.site
    site = site.model_copy(
        update={"name": site.name or site_name(done.database.table("staged_cdm_source"))}
    )
    # Files are known by their names alone: nothing of the machine is shared.
    lists = {}
    for path in protocol.code_files:
        lists[f"{path.name} ({len(lists) + 1})" if path.name in lists else path.name] = sha256(path)
    codes = study.codes.model_copy(update={"files": list(lists)})
    design = study.observed_expected
    if design and design.background_file:
        design = design.model_copy(update={"background_file": Path(design.background_file).name})
    return done.manifest(site).model_copy(
        update={
            "study": study.model_copy(update={"codes": codes, "observed_expected": design}),
            "study_sha256": sha256(protocol.study_file),
            "end_date": f"{done.database.table('study_window')['end_date'].iloc[0]:%Y-%m-%d}",
            "code_lists": lists,
            "codes_sha256": digest([*protocol.codes, *protocol.given_rates]),
        }
    )
