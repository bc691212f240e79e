"""The whole product at work on simulated data: three sites run a study, and it is pooled."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cdm_engine.jobs import Place
from cdm_engine.jobs.pool import pool
from cdm_engine.jobs.run import run
from cdm_engine.jobs.simulate import simulate
from cdm_engine.release.workspace import writing

if TYPE_CHECKING:
    import pandas as pd

# Persons and settings. The sites differ in their age bands and masking, as real ones do.
SITES = {
    "North": (160_000, "age_bands = [0, 20, 40, 60, 80]"),
    "South": (100_000, "age_bands = [0, 10, 20, 30, 40, 50, 60, 70, 80]\nround_to = 5"),
    "West": (60_000, "min_cell_count = 0"),
}


def demo(
    out: Place = "demo", *, announce: Callable[[str], None] = lambda _: None
) -> dict[str, "pd.DataFrame"]:
    """Simulate three sites under `out`, run the gvdn preset at each, and pool the results into
    `out`/pooled. Returns the pooled tables."""
    for seed, (name, (persons, settings)) in enumerate(SITES.items(), 1):
        folder = Path(out) / name.lower()
        announce(f"{name}: simulating {persons:,} persons")
        simulate(folder / "instance", persons, seed=seed, format="parquet" if seed == 2 else "csv")
        with writing(folder):
            (folder / "site.toml").write_text(f'format = 1\nname = "{name}"\n{settings}\n')
        announce(f"{name}: running the gvdn study")
        run("gvdn", folder / "instance", folder / "results", site=folder / "site.toml")
    announce("Pooling")
    return pool(
        [Path(out) / name.lower() / "results" / "share" for name in SITES], Path(out) / "pooled"
    )
