"""Running a study on an instance."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cdm_engine.designs import study as designs
from cdm_engine.designs.population import site_name
from cdm_engine.errors import InputError
from cdm_engine.instance.fingerprint import sha256
from cdm_engine.jobs import Place
from cdm_engine.jobs.execution import Execution, executed
from cdm_engine.pipeline.database import Limits
from cdm_engine.pipeline.discovery import discover, reading_notes
from cdm_engine.pipeline.runner import Progress
from cdm_engine.release.manifest import Manifest, digest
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
    part = designs.parts(protocol)
    notes = discover(Path(instance), part.sources)
    plan = partial(designs.steps, part, protocol.study)
    with executed(
        "run", Path(instance), Path(out), part, plan, protocol.site, limits, progress
    ) as done:
        results = designs.collect(done.database, protocol.study, notes + reading_notes(part.sources))
        manifest = _manifest(done, protocol)
        if not report:
            return done.write(results, manifest, None)
        from cdm_engine.report.study import study_page

        return done.write(results, manifest, partial(study_page, manifest))


def _manifest(done: Execution, protocol: Protocol) -> Manifest:
    study, site = protocol.study, protocol.site
    site = site.model_copy(update={"name": site.name or site_name(done.database.table("staged_cdm_source"))})
    # Files are known by their names alone: nothing of the machine is shared.
    lists = {}
    for path in protocol.code_files:
        lists[f"{path.name} ({len(lists) + 1})" if path.name in lists else path.name] = sha256(path)
    codes = study.codes.model_copy(update={"files": list(lists)})
    return done.manifest(site).model_copy(
        update={
            "study": study.model_copy(update={"codes": codes}),
            "study_sha256": sha256(protocol.study_file),
            "end_date": f"{done.database.table('study_window')['end_date'].iloc[0]:%Y-%m-%d}",
            "code_lists": lists,
            "codes_sha256": digest(protocol.codes),
        }
    )
