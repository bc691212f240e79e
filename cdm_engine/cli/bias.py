"""The commands under `bias`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import cdm_engine
from cdm_engine.cli.frames import AsJson, ToFile, hand_over, numbers

app = typer.Typer(
    no_args_is_help=True, help="See what confounding or misclassification could do to a result."
)

Text = str | None
Texts = list[str] | None
Estimates = Annotated[
    Path | None, Argument(help="estimates.csv, pooled.csv or their folder; or type the numbers.")
]
Estimate = Annotated[float | None, Option(help="A ratio, or an effectiveness in percent.")]
Limit = Annotated[float | None, Option(help="A limit of its 95% interval.")]
Measure = Annotated[Text, Option(help="Such as odds_ratio or vaccine_effectiveness.")]
Where = Annotated[Texts, Option(help="Keep the rows with COLUMN=VALUE. May be repeated.")]
Rows = Annotated[
    Path | None, Argument(help="A row per person, or per group with a column 'persons'.")
]
Exposure = Annotated[str, Option(help="The column that is 1 for the exposed.")]
Outcome = Annotated[str, Option(help="The column that is 1 for a recorded case.")]
Covariates = Annotated[Text, Option(help="Further columns, with commas between them.")]
Cases = Annotated[Text, numbers("Without a file: recorded cases, as EXPOSED,UNEXPOSED.")]
Persons = Annotated[Text, numbers("Without a file: persons, as EXPOSED,UNEXPOSED.")]
Sensitivity = Annotated[Text, numbers("The share of unexposed cases that are recorded.")]
Specificity = Annotated[Text, numbers("The share of the other unexposed with no record.")]
Delta = Annotated[Text, numbers("The log odds ratio of a record with exposure, in non-cases.")]
Gamma = Annotated[Text, numbers("What a true case adds to delta.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]


def _run(method: str, options: dict[str, Any]) -> None:
    as_json, out = options.pop("as_json"), options.pop("out")
    hand_over(cdm_engine.bias(method, **options), as_json, out)


@app.command("e-value")
def e_value(
    data: Estimates = None,
    estimate: Estimate = None,
    lower: Limit = None,
    upper: Limit = None,
    measure: Measure = None,
    where: Where = None,
    common: Annotated[bool, Option("--common", help="Over 15% have the outcome.")] = False,
    as_json: AsJson = False,
    out: ToFile = None,
) -> None:
    """How strong an unmeasured confounder must be to explain a ratio away."""
    _run("e-value", locals())


@app.command()
def array(
    data: Estimates = None,
    estimate: Estimate = None,
    lower: Limit = None,
    upper: Limit = None,
    measure: Measure = None,
    where: Where = None,
    confounder_rr: Annotated[Text, numbers("Its risk ratios; by default 1.5,2,3,5.")] = None,
    among_exposed: Annotated[
        Text, numbers("Its prevalences there; by default 0.05 to 0.5.")
    ] = None,
    among_unexposed: Annotated[Text, numbers("Its prevalences there; by default 0.1.")] = None,
    as_json: AsJson = False,
    out: ToFile = None,
) -> None:
    """A ratio adjusted for each of a range of unmeasured confounders."""
    _run("array", locals())


@app.command("negative-controls")
def negative_controls(
    data: Estimates = None,
    controls: Annotated[
        Text, Option(help="Their outcomes, with commas; by default those that the study marks.")
    ] = None,
    estimate: Estimate = None,
    lower: Limit = None,
    upper: Limit = None,
    control: Annotated[Texts, numbers("Without a file: ESTIMATE,LOWER,UPPER. Repeat it.")] = None,
    measure: Measure = None,
    where: Where = None,
    as_json: AsJson = False,
    out: ToFile = None,
) -> None:
    """The bias that the negative controls show, and the estimates calibrated by it."""
    _run("negative-controls", locals())


@app.command()
def instrument(
    data: Rows = None,
    instrument: Annotated[str, Option(help="The instrument's column.")] = "instrument",
    exposure: Exposure = "exposed",
    outcome: Outcome = "event",
    covariates: Covariates = None,
    where: Where = None,
    level: Annotated[
        Texts, numbers("Without a file, for each level: EXPOSED,CASES,UNEXPOSED,CASES.")
    ] = None,
    as_json: AsJson = False,
    out: ToFile = None,
) -> None:
    """Try to falsify an instrumental variable, and give its estimate if it stands."""
    _run("instrument", locals())


@app.command()
def misclassification(
    sensitivity: Sensitivity,
    specificity: Specificity,
    data: Rows = None,
    delta: Delta = None,
    gamma: Gamma = None,
    cases: Cases = None,
    persons: Persons = None,
    exposure: Exposure = "exposed",
    outcome: Outcome = "event",
    covariates: Covariates = None,
    where: Where = None,
    as_json: AsJson = False,
    out: ToFile = None,
) -> None:
    """Correct for known errors in recording the outcome. Lists of values make a grid."""
    _run("misclassification", locals())


@app.command("misclassification-study")
def misclassification_study(
    persons: Annotated[Text, numbers("Sizes of the population.")] = None,
    vaccinated: Annotated[Text, numbers("The shares vaccinated.")] = None,
    alpha: Annotated[Text, numbers("The log odds of the outcome in the unvaccinated.")] = None,
    beta: Annotated[Text, numbers("The true log odds ratios.")] = None,
    sensitivity: Sensitivity = None,
    specificity: Specificity = None,
    delta: Delta = None,
    gamma: Gamma = None,
    full: Annotated[
        bool, Option("--full", help="Give each factor not named all the CVM plan's levels.")
    ] = False,
    simulations: Annotated[int, Option(help="Runs for each combination.")] = 1000,
    seed: Seed = 1,
    as_json: AsJson = False,
    out: ToFile = None,
) -> None:
    """Simulate how the naive and the corrected estimates behave."""
    _run("misclassification-study", locals())


@app.command()
def bayes(
    sensitivity: Sensitivity,
    specificity: Specificity,
    data: Rows = None,
    delta: Delta = None,
    gamma: Gamma = None,
    cases: Cases = None,
    persons: Persons = None,
    exposure: Exposure = "exposed",
    outcome: Outcome = "event",
    covariates: Covariates = None,
    where: Where = None,
    prior_sd: Annotated[float, Option(help="Of the normal prior on each log odds ratio.")] = 2.5,
    chains: int = 4,
    draws: Annotated[int, Option(help="In each chain, after as many for warming up.")] = 1000,
    acceptance: Annotated[float, Option(help="Nearer to 1, the steps are smaller.")] = 0.9,
    seed: Seed = 1,
    as_json: AsJson = False,
    out: ToFile = None,
) -> None:
    """Correct for uncertain errors in recording. LOW,HIGH is a 95% prior interval."""
    _run("bayes", locals())
