"""Rerunning the published SQL, and saying what differs."""

import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd

from cdm_engine.checks import results as check_results
from cdm_engine.checks.files import FILE_RULES
from cdm_engine.designs import study as designs
from cdm_engine.designs.notes import FILE_NOTES
from cdm_engine.errors import InputError
from cdm_engine.instance.convert import convert
from cdm_engine.instance.files import Instance
from cdm_engine.instance.fingerprint import sha256
from cdm_engine.instance.flat import FLAT
from cdm_engine.instance.schema import Need, cdm
from cdm_engine.instance.supplied import SUPPLIED
from cdm_engine.jobs import Place
from cdm_engine.pipeline.database import Limits, Tables, within_means
from cdm_engine.pipeline.engine import Engine, open_engine
from cdm_engine.pipeline.sandbox import RefusedError, Sandbox
from cdm_engine.pipeline.sources import SourceFile
from cdm_engine.pipeline.spark import SparkError
from cdm_engine.release.comparison import differences, read_result
from cdm_engine.release.manifest import Manifest, altered_files, load_manifest, share_folder
from cdm_engine.release.masking import as_if_unmasked
from cdm_engine.release.workspace import writing

_TABLES = cdm() | FLAT | SUPPLIED

Difference = tuple[str, str, str]


def verify(
    share: Place,
    instance: Place,
    *,
    scratch: Place | None = None,
    spark: object = None,
    memory_limit: str | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Rerun the SQL in `share` on `instance`. Returns a row (kind, place, difference) for each
    input, step, file or cell that differs, and no rows if all agree."""
    folder = share_folder(Path(share))
    limits, manifest = Limits(memory_limit, threads), load_manifest(folder)
    if not manifest.sql:
        raise InputError(f"{folder}: has no published SQL. Give the share/ folder of a run.")
    parent = Path(scratch or tempfile.gettempdir())
    with writing(parent), open_engine(manifest.engine, instance, limits, spark, parent) as engine:
        present = _inputs_present(engine.instance, manifest)
        found = [
            *_changed_files(folder, manifest),
            *_changed_inputs(engine.instance, manifest, present),
        ]
        if present >= manifest.inputs.keys():
            with tempfile.TemporaryDirectory(prefix="cdm-engine-", dir=parent) as work:
                found += _rerun(folder, engine, manifest, Path(work))
    return pd.DataFrame(found, columns=["kind", "place", "difference"])


def _changed_files(folder: Path, manifest: Manifest) -> Iterator[Difference]:
    for name in altered_files(folder, manifest):
        what = "not as the manifest has it" if (folder / name).exists() else "missing"
        yield "step" if name.startswith("sql/") else "file", name, what
    for path in sorted(folder.glob("sql/*.sql")):
        if path.name not in manifest.sql:
            yield "step", f"sql/{path.name}", "not in the manifest"


def _inputs_present(instance: Instance, manifest: Manifest) -> set[str]:
    tables = {known.table for known in manifest.inputs.values()}
    tables |= set(cdm()) if manifest.job == "check" else set()
    return {
        name for table in tables & _TABLES.keys() for name in instance.entries(_TABLES[table])[0]
    }


def _changed_inputs(
    instance: Instance, manifest: Manifest, present: set[str]
) -> Iterator[Difference]:
    for name, known in manifest.inputs.items():
        if name not in present:
            yield "input", name, "missing from the instance, so the SQL was not rerun"
        elif known.sha256 and sha256(instance.path / name) != known.sha256:
            yield "input", name, "has changed since the run"
    for name in sorted(present - manifest.inputs.keys()):
        yield "input", name, "was not there in the run, so the SQL does not read it"


@contextmanager
def _sandbox(
    engine: Engine, manifest: Manifest, work: Path
) -> Iterator[tuple[Tables, Callable[[str], object]]]:
    """Where the tables will be, and the function that runs one published statement."""
    if engine.name == "spark":
        from cdm_engine.pipeline.spark import SparkDatabase
        from cdm_engine.pipeline.spark_sandbox import harmless

        with SparkDatabase(
            engine.session, {"instance": engine.location, "converted": work}
        ) as spark:
            yield spark, lambda statement: spark.execute(harmless(statement), "a published step")
        return
    variables = {"instance": engine.instance.path, "converted": work}
    inputs = [engine.instance.path / name for name in manifest.inputs]
    with Sandbox(work, engine.limits, variables, inputs) as database:
        yield database, database.run_published


def _rerun(folder: Path, engine: Engine, manifest: Manifest, work: Path) -> Iterator[Difference]:
    for name, known in manifest.inputs.items():
        if known.conversion:
            need = Need(_TABLES[known.table], optional=tuple(known.columns))
            layout = engine.instance.layout(name, need.table)
            file = SourceFile(0, name, layout, conversion=known.conversion)
            deque(convert(layout, need, work / file.read_name), maxlen=0)
    with _sandbox(engine, manifest, work) as (database, run_published):
        for path in sorted(folder.glob("sql/*.sql")):
            try:
                with within_means(work, f"step {path.name}"):
                    run_published(path.read_bytes().decode(errors="replace"))
            except RefusedError as error:
                yield "step", f"sql/{path.name}", f"was not run, because {error}"
                return
            except (duckdb.Error, SparkError) as error:
                yield "step", f"sql/{path.name}", f"failed: {str(error).splitlines()[0]}"
                return
        try:
            if manifest.study and manifest.job == "run":
                results = designs.collect(database, manifest.study_at_site(), manifest.site, [])
            else:
                study = manifest.study_at_site() if manifest.study else None
                results = check_results.collect(database, manifest.site, manifest.levels, [], study)
        except (duckdb.Error, SparkError, KeyError, IndexError) as error:
            yield (
                "step",
                "sql/",
                f"does not leave the expected tables: {str(error).splitlines()[0]}",
            )
            return
    for name, again in as_if_unmasked(results, manifest.site).items():
        if f"{name}.csv" in manifest.results and (folder / f"{name}.csv").is_file():
            shared = _from_sql(name, read_result(folder / f"{name}.csv"))
            for cell, what in differences(results.tables.get(name), again, shared):
                yield "cell", f"{name}.csv: {cell}", what


def _from_sql(name: str, shared: pd.DataFrame) -> pd.DataFrame:
    """Leave out the rows about how files are written: the inputs' checksums vouch for those."""
    if name == "warnings":
        return shared[~shared["warning"].isin(FILE_NOTES)]
    if name == "checks":
        return shared[~shared["rule"].isin(FILE_RULES)]
    return shared
