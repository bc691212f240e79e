"""Checking the quality of an instance."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from cdm_engine.checks.files import file_findings, take_inventory
from cdm_engine.checks.results import collect
from cdm_engine.checks.rules import require_known_thresholds
from cdm_engine.checks.steps import check_steps
from cdm_engine.designs.design import Part
from cdm_engine.designs.population import site_name
from cdm_engine.errors import InputError
from cdm_engine.jobs import Place
from cdm_engine.jobs.execution import executed
from cdm_engine.pipeline.database import Limits
from cdm_engine.pipeline.engine import Engine, open_engine
from cdm_engine.pipeline.runner import Progress
from cdm_engine.study.site import Site, load_site


def check(
    instance: Place,
    out: Place,
    *,
    levels: Sequence[int] | None = None,
    study: Place | None = None,
    site: Place | None = None,
    engine: str = "duckdb",
    spark: object = None,
    memory_limit: str | None = None,
    threads: int | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> dict[str, pd.DataFrame]:
    """Run the Level 1 and 2 checks, and write `out`/local and `out`/share.

    Returns the local tables by name. A failed check is a row of "checks", and not an exception.
    """
    levels = sorted(set(levels or ((1, 2, 3) if study else (1, 2))))
    if 3 in levels:
        raise InputError("--level 3: this release has Levels 1 and 2 only. Pass --level 1,2.")
    if not set(levels) <= {1, 2}:
        raise InputError(f"--level {','.join(map(str, levels))}: give 1, 2 or 1,2.")
    limits, settings = Limits(memory_limit, threads), load_site(Path(site) if site else None)
    require_known_thresholds(settings, site)
    with open_engine(engine, instance, limits, spark) as opened:
        return _check(opened, Path(out), levels, settings, report, progress)


def _check(
    engine: Engine,
    out: Path,
    levels: list[int],
    settings: Site,
    report: bool,
    progress: Progress | None,
) -> dict[str, pd.DataFrame]:
    inventory = take_inventory(engine.instance)
    plan = partial(check_steps, {s.name: s for s in inventory.sources}, levels, engine.name)
    # What cannot be read is a finding here, and no reason to stop.
    lenient = settings.model_copy(update={"max_unreadable_share": 1.0})
    with executed(
        "check", engine, out, Part(sources=inventory.sources), plan, lenient, progress
    ) as done:
        results = collect(done.database, settings, levels, file_findings(inventory))
        name = settings.name or site_name(done.database.table("checked_cdm_source"))
        manifest = done.manifest(settings.model_copy(update={"name": name}))
        manifest = manifest.model_copy(update={"levels": levels})
        if not report:
            return done.write(results, manifest, None)
        from cdm_engine.checks.evidence import gather
        from cdm_engine.report.checks import check_page

        evidence = gather(results.tables["checks"].frame, done.database, done.reader, levels)
        return done.write(results, manifest, partial(check_page, manifest, evidence))
