"""The whole product at work on simulated data."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cdm_engine.jobs import Place
from cdm_engine.jobs.run import run
from cdm_engine.jobs.simulate import simulate

if TYPE_CHECKING:
    import pandas as pd

PERSONS = 100_000


def demo(
    out: Place = "demo", *, announce: Callable[[str], None] = lambda _: None
) -> dict[str, "pd.DataFrame"]:
    """Simulate an instance under `out` and run the gvdn preset on it."""
    announce(f"Simulating {PERSONS:,} persons")
    simulate(Path(out) / "instance", PERSONS)
    announce("Running the gvdn study")
    return run("gvdn", Path(out) / "instance", Path(out) / "results")
