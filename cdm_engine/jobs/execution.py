"""What `run` and `check` share: a locked folder, a database, the reader, and writing the results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from cdm_engine.designs.design import Part
from cdm_engine.pipeline.database import Database, Limits, remove_database, within_means
from cdm_engine.pipeline.reader import Reader, TooUnreadableError
from cdm_engine.pipeline.runner import Progress, run_steps
from cdm_engine.pipeline.steps import Step
from cdm_engine.release.manifest import Input, Job, Manifest
from cdm_engine.release.workspace import DATABASE, READING, STOPPED, Workspace, workspace
from cdm_engine.results import Results
from cdm_engine.study.site import Site

if TYPE_CHECKING:
    import pandas as pd

Frames = Mapping[str, "pd.DataFrame"]


@dataclass
class Execution:
    job: Job
    space: Workspace
    database: Database
    reader: Reader
    steps: Sequence[Step] = field(default_factory=list)

    def manifest(self, site: Site) -> Manifest:
        checksums = self.reader.checksums()
        inputs = {
            file.name: Input(
                table=source.name,
                sha256=checksums[file.name],
                conversion=file.conversion,
                columns=[column.name for column in source.need.columns],
            )
            for source in self.reader.sources.values()
            for file in source.files
        }
        return Manifest(
            job=self.job,
            engine="duckdb",
            engine_version=duckdb.__version__,
            site=site,
            inputs=inputs,
        )

    def write(
        self, results: Results, manifest: Manifest, page: Callable[[Frames, bool], str] | None
    ) -> dict[str, "pd.DataFrame"]:
        """Write local/ and share/. `page(tables, is_shared)` draws a report."""
        from cdm_engine.release.share import write_share
        from cdm_engine.release.tables import with_plain_text, write_csv

        local = self.space.local
        frames = {name: table.written() for name, table in results.tables.items()}
        frames |= results.exports(frames)
        for name, frame in frames.items():
            write_csv(frame, local / f"{name}.csv")
        self.reader.write_unreadable(local / "unreadable.csv")
        manifest.save(local)
        if page:
            (local / "report.html").write_bytes(page(frames, False).encode())
        write_share(
            self.space.share,
            results,
            self.steps,
            self.reader.sources.values(),
            manifest,
            (lambda masked: page(masked, True)) if page else None,
        )
        return {name: with_plain_text(frame) for name, frame in frames.items()}


@contextmanager
def executed(
    job: Job,
    instance: Path,
    out: Path,
    part: Part,
    make_plan: Callable[[], list[Step]],
    site: Site,
    limits: Limits,
    progress: Progress | None,
) -> Iterator[Execution]:
    """Run the steps. The results take their place when the block ends well."""
    sources = {source.name: source for source in part.sources}
    with (
        workspace(out, job, instance) as space,
        within_means(out, "results"),
        Reader(instance, sources, site, space.local / READING, limits) as reader,
        _open_database(space.local / DATABASE, limits, reader) as database,
    ):
        try:
            steps = run_steps(make_plan, database, reader, progress, part.guards)
        except TooUnreadableError as error:
            listing = out / "local" / STOPPED
            listing.parent.mkdir(exist_ok=True)
            reader.write_unreadable(listing)
            raise TooUnreadableError(f"{error} They are listed in {listing}.") from error
        yield Execution(job, space, database, reader, steps)
        if job == "run":
            database.keep_only(steps)
        else:
            # A check's tables are a second copy of the whole instance, which nothing needs.
            database.discard()


def _open_database(path: Path, limits: Limits, reader: Reader) -> Database:
    try:
        return Database(path, limits, reader.variables)
    except duckdb.Error:
        # What an earlier run left is only a cache. If it is damaged, start afresh.
        remove_database(path)
        return Database(path, limits, reader.variables)
