"""The command `scri-study`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cdm_engine.cli import display

_COLUMNS = {
    "design": ("Design", "{}"),
    "rate_ratio": ("Ratio", "{:g}"),
    "delay_days": ("Delay", "{}"),
    "estimated": ("Fits", "{}"),
    "mean_events": ("Events", "{:.0f}"),
    "mean_ratio": ("Estimate", "{:.2f}"),
    "bias": ("Bias", "{:+.3f}"),
    "empirical_se": ("SD", "{:.3f}"),
    "model_se": ("SE", "{:.3f}"),
    "coverage": ("Coverage", "{:.1%}"),
}


def scri_study(
    out: Annotated[Path | None, Option(help="A folder for scri_study.csv.")] = None,
    replicates: Annotated[int, Option(help="Simulated studies per scenario.")] = 1_000,
    cases: Annotated[int, Option(help="Cases per study, over 16 months.")] = 300,
    rr: Annotated[
        list[float] | None, Option(help="A true rate ratio. By default 1, 1.5, 2 and 5.")
    ] = None,
    delay: Annotated[
        list[int] | None,
        Option(help="Mean days by which an event delays later doses. By default 0, 45 and 180."),
    ] = None,
    seasonality: Annotated[float, Option(help="The rate in January over that in July.")] = 1.0,
    calendar_days: Annotated[int, Option(help="Days in a period; 0 adjusts for none.")] = 30,
    seed: Annotated[int, Option(help="The same seed gives the same table.")] = 1,
) -> None:
    """Simulate the bias, coverage and precision of the three self-controlled designs."""
    from cdm_engine.jobs import scri_study as job

    frame = job.scri_study(
        out,
        replicates=replicates,
        cases=cases,
        rate_ratios=rr or (1, 1.5, 2, 5),
        delays=delay or (0, 45, 180),
        seasonality=seasonality,
        calendar_days=calendar_days,
        seed=seed,
        announce=lambda text: print(text, flush=True),
    )
    print()
    display.print_table(
        [title for title, _ in _COLUMNS.values()],
        [
            [
                form.format(row[name]) if row[name] == row[name] else ""
                for name, (_, form) in _COLUMNS.items()
            ]
            for row in frame.to_dict("records")
        ],
    )
    print("\nBias, SD (of the estimates) and SE (the model's) are on the log scale.")
    if out:
        print(f"Results:  {out / job.FILE}")
