"""The study file: what is the same at every site."""

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from cdm_engine import resources
from cdm_engine.errors import InputError, suggestion
from cdm_engine.results import ALL
from cdm_engine.study.cohort import Cohort
from cdm_engine.study.covid import Covid
from cdm_engine.study.pregnancy import Pregnancy
from cdm_engine.study.rates import Rates
from cdm_engine.study.readiness import Readiness
from cdm_engine.study.self_controlled import SelfControlled
from cdm_engine.study.settings import (
    Age,
    AgeBands,
    Brand,
    Date,
    Days,
    Flag,
    Format,
    Section,
    Settings,
    Text,
    read_toml,
    validate,
)
from cdm_engine.study.site import Site
from cdm_engine.study.test_negative import TestNegative
from cdm_engine.study.variables import (
    COVID_CONCEPTS,
    PREGNANCY,
    Algorithm,
    Covariate,
    Definition,
    Group,
    Tags,
    written_out,
)

MAX_OUTCOMES = 1_000
MAX_TABLES = 50
MAX_FLAGS = 60
BROAD = "_BROAD"
BACKGROUND = "(background)"
"""The name of the table of rates that observed versus expected makes for itself."""

# Each is a section of the study file, a package in designs/ and a section of the report.
DESIGNS = ("self_controlled", "cohort", "test_negative", "pregnancy", "readiness")


CodedTable = Literal[
    "EVENTS", "MEDICINES", "VACCINES", "PROCEDURES", "MEDICAL_OBSERVATIONS", "SURVEY_OBSERVATIONS"
]
_COVID_VACCINES = {"atc": ["J07BX03", "J07BN"], "types": ["COVID-19", "COVID19", "COVID"]}


class Variable(NamedTuple):
    """Anything that is found by codes."""

    kind: Literal["outcome", "covariate", "covid"]
    name: str
    definition: Definition
    tags: Sequence[str]

    @property
    def place(self) -> str:
        return f"{self.kind}{'s' * (self.kind != 'covid')}.{self.name}"


class Population(Settings):
    lookback_days: Days = 365
    max_gap_days: Days = 0
    birth_allowance_days: Days = 0
    spell: Literal["all", "first_vaccination"] = "all"
    min_age: Age = 0
    max_age: Age | None = None

    @model_validator(mode="after")
    def _ages_are_in_order(self) -> Self:
        if self.max_age is not None and self.max_age < self.min_age:
            raise ValueError("max_age is below min_age")
        return self

    @property
    def has_age_limits(self) -> bool:
        return self.min_age > 0 or self.max_age is not None


class Codes(Settings):
    files: list[Text] = []
    vocabularies: dict[Text, list[Text]] = {}
    tables: Annotated[list[CodedTable], Field(min_length=1)] = ["EVENTS"]
    other_names: dict[Text, list[Text]] = {}
    optional: Flag = False


class Events(Settings):
    patient_types: Flag = False
    bundle_stays: Flag = False

    @property
    def uses_types(self) -> bool:
        return self.patient_types or self.bundle_stays


class Outcome(Settings):
    label: Text | None = None
    concepts: list[Text] = []
    tags: Tags = ["narrow"]
    recurrence: Literal["first", "washout", "episode"] = "washout"
    washout_days: Days | None = None
    pause_follow_up: Flag = False
    with_broad: Flag = False
    negative_control: Flag = False

    @model_validator(mode="before")
    @classmethod
    def _default_washout(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("recurrence") != "first":
            return {"washout_days": 365} | data
        return data

    @property
    def removes_time(self) -> bool:
        return self.recurrence == "first" or self.pause_follow_up


class Vaccine(Settings):
    atc: list[Text] = []
    types: list[Text] = []
    min_days_between: Annotated[list[Days], Field(min_length=1, max_length=20)] = [15, 60, 60]
    start: Date | None = None
    max_doses: Annotated[int, Field(strict=True, ge=1, le=99)] = 99
    brands: dict[Brand, list[Text]] | None = None
    optional: Flag = False

    @model_validator(mode="after")
    def _names_a_vaccine(self) -> Self:
        if not self.atc and not self.types:
            raise ValueError('needs atc, such as ["J07BX03"], or types')
        return self


class ObservedExpected(Settings):
    background: tuple[Date, Date] | None = None
    background_file: Text | None = None
    age_bands: AgeBands = [0, 20, 40, 60, 80]
    windows: Annotated[list[tuple[Days, Days]], Field(min_length=1, max_length=50)] = [
        (0, 7),
        (8, 21),
        (22, 42),
    ]
    optional: Flag = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.background is None) == (self.background_file is None):
            raise ValueError("needs either background = [first date, last date] or background_file")
        if any(first > last for first, last in self.windows):
            raise ValueError("each of the windows must be [first day, last day], in that order")
        return self


class Study(Settings):
    format: Format
    name: Text
    description: Annotated[str, Field(max_length=5_000)] = ""
    start: Date
    end: Date | None = None
    days_per_year: Annotated[float, Field(strict=True, ge=360, le=366)] = 365.25
    population: Population = Field(default_factory=Population)
    codes: Codes = Field(default_factory=Codes)
    events: Events = Field(default_factory=Events)
    algorithms: Annotated[dict[Text, Algorithm], Field(max_length=MAX_OUTCOMES)] = {}
    outcome_defaults: Outcome | None = None
    outcomes: Annotated[dict[Text, Outcome], Field(max_length=MAX_OUTCOMES)] = {}
    covariates: Annotated[dict[Text, Covariate], Field(max_length=MAX_OUTCOMES)] = {}
    populations: dict[Text, Group] = {}
    covid: Covid | None = None
    rates: Annotated[list[Rates], Field(max_length=MAX_TABLES)] = []
    vaccine: Vaccine | None = None
    observed_expected: ObservedExpected | None = None
    submission: Literal["gvdn"] | None = None
    self_controlled: Annotated[list[SelfControlled], Field(max_length=MAX_TABLES)] = []
    cohort: Annotated[list[Cohort], Field(max_length=MAX_TABLES)] = []
    test_negative: Annotated[list[TestNegative], Field(max_length=MAX_TABLES)] = []
    pregnancy: Pregnancy | None = None
    readiness: Readiness | None = None
    _not_available: frozenset[str] = PrivateAttr(frozenset())

    @model_validator(mode="before")
    @classmethod
    def _default_vaccine(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("test_negative") and not data.get("vaccine"):
            return data | {"vaccine": _COVID_VACCINES}
        return data

    @model_validator(mode="before")
    @classmethod
    def _default_outcomes(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        usual, outcomes = data.get("outcome_defaults"), data.get("outcomes")
        if not (isinstance(usual, dict) and isinstance(outcomes, dict)):
            return data
        whole = {
            name: usual | own if isinstance(own, dict) else own for name, own in outcomes.items()
        }
        return data | {"outcomes": whole}

    @field_validator("outcomes")
    @classmethod
    def _add_broad(cls, outcomes: dict[str, Outcome]) -> dict[str, Outcome]:
        twins = {
            name + BROAD: outcome.model_copy(
                update={
                    "label": f"{outcome.label or name}, broad",
                    "concepts": outcome.concepts or [name],
                    "tags": ["narrow", "possible"],
                    "with_broad": False,
                }
            )
            for name, outcome in outcomes.items()
            if outcome.with_broad and name + BROAD not in outcomes
        }
        return outcomes | twins

    @property
    def designs(self) -> list[str]:
        return [name for name in DESIGNS if getattr(self, name)]

    @property
    def uses_types(self) -> bool:
        """Whether the records' meanings are sorted into patient types."""
        by_design = self.covid or self.test_negative or any(t.components for t in self.rates)
        return bool(self.events.uses_types or by_design)

    @property
    def uses_doses(self) -> bool:
        by_dose = self.observed_expected or set(self.designs) - {"pregnancy"}
        return bool(self.vaccine and (by_dose or self._selects_by_dose))

    @property
    def _selects_by_dose(self) -> bool:
        groups = self.groups.values()
        return self.population.spell != "all" or any(g.vaccinated is not None for g in groups)

    @property
    def groups(self) -> dict[str, Group]:
        """The populations of the tables of rates. A covariate's name stands for those with it."""
        names = (name for table in self.rates for name in table.populations)
        return {
            name: self.populations.get(name, Group(all_of=[] if name == ALL else [name]))
            for name in names
        }

    @property
    def variables(self) -> list[Variable]:
        def define(names: Sequence[str]) -> Definition:
            return written_out(names, self.algorithms)

        found = [
            Variable("outcome", name, define(self.concepts_of(name)), outcome.tags)
            for name, outcome in self.outcomes.items()
        ]
        found += [
            Variable("covariate", name, define(covariate.concepts or [name]), covariate.tags)
            for name, covariate in self.covariates.items()
        ]
        if self.covid:
            own = [("diagnoses", ["narrow"]), ("respiratory", ["narrow", "possible"])]
            found += [
                Variable("covid", key, define(getattr(self.covid, key)), tags)
                for key, tags in own
                if getattr(self.covid, key)
            ]
        return found

    def is_available(self, name: str) -> bool:
        """False for an outcome, covariate or population that this site's run cannot find."""
        parts = self.populations[name].covariates if name in self.populations else [name]
        return self._not_available.isdisjoint(parts)

    def lacking(self, names: Iterable[str]) -> "Study":
        copy = self.model_copy()
        copy._not_available = frozenset(names)
        return copy

    def outcomes_of(self, table: Rates) -> list[str]:
        left_out = set(self._matching(table.without_outcomes))
        return [name for name in self._matching(table.outcomes or ["*"]) if name not in left_out]

    def _matching(self, patterns: Sequence[str]) -> list[str]:
        """In a pattern, * stands for any text."""
        either = "|".join(re.escape(pattern).replace(r"\*", ".*") for pattern in patterns)
        return list(filter(re.compile(either).fullmatch, self.outcomes))

    @property
    def sections(self) -> list[Section]:
        found = (getattr(self, name) for name in self.designs)
        return [section for one in found for section in (one if isinstance(one, list) else [one])]

    @model_validator(mode="after")
    def _designs_have_what_they_need(self) -> Self:
        if design := self.observed_expected:
            if not (self.vaccine and self.outcomes):
                raise ValueError("[observed_expected] needs [vaccine] and at least one outcome")
            dates = [d for d in (self.start, *(design.background or ()), self.end) if d]
            if dates != sorted(dates):
                raise ValueError(
                    "observed_expected.background must start before it ends, within the study's "
                    "start and end"
                )
        if self.submission:
            is_split = self.rates and self.rates[0].age_bands and self.rates[0].period != "all"
            if not is_split or any(outcome.removes_time for outcome in self.outcomes.values()):
                raise ValueError(
                    'submission = "gvdn" needs a first [[rates]] table by period and age, and '
                    "outcomes that take no time away (no 'first', no pause_follow_up)"
                )
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        names = [table.name for table in self.rates]
        for table in self.rates:
            if [*names, BACKGROUND].count(table.name) > 1:
                raise ValueError(f"two [[rates]] tables have the name '{table.name}'")
            dates = [d for d in (self.start, table.start, table.end, self.end) if d]
            if dates != sorted(dates):
                raise ValueError(
                    f"[[rates]] '{table.name}' must start before it ends, within the study's "
                    "start and end"
                )
        if self.rates and not self.outcomes:
            raise ValueError("[[rates]] needs at least one [outcomes.NAME] section")
        if "all" in self.outcomes:
            raise ValueError("an outcome cannot be named 'all', which marks a total")
        for section in self.sections:
            section.check(self)
        return self

    @model_validator(mode="after")
    def _variables_can_be_made(self) -> Self:
        for variable in self.variables:
            definition = variable.definition
            for concept in definition.every_concept:
                if concept in COVID_CONCEPTS and (not self.covid or variable.kind == "covid"):
                    raise ValueError(f"{variable.place}: {concept} is made by a [covid] section")
                if self.covid and self.covid.scale == "cvm" and COVID_CONCEPTS.get(concept) == 5:
                    raise ValueError(f'{variable.place}: the scale "cvm" has four levels')
            if variable.kind == "covid" and definition.pairings:
                raise ValueError(f"{variable.place} cannot use an algorithm with two groups")
            if PREGNANCY in definition.every_concept and not (
                self.pregnancy and variable.kind == "covariate" and PREGNANCY in definition.concepts
            ):
                raise ValueError(
                    f"{variable.place}: {PREGNANCY} is a concept for covariates, and needs a "
                    "[pregnancy] section"
                )
        return self

    @model_validator(mode="after")
    def _tables_name_what_exists(self) -> Self:
        for name, group in self.populations.items():
            if name == ALL or name in self.covariates or name in self.outcomes:
                raise ValueError(f"populations.{name}: that name is taken")
            _require_known(f"populations.{name}", "covariate", group.covariates, self.covariates)
            if group.after_covid is not None and not self.covid:
                raise ValueError(f"populations.{name}.after_covid needs a [covid] section")
        for table in self.rates:
            place = f"[[rates]] '{table.name}'"
            _require_known(
                place,
                "outcome",
                [p for p in table.outcomes + table.without_outcomes if not self._matching([p])],
                self.outcomes,
            )
            _require_known(place, "covariate", table.prevalence, self.covariates)
            known = [ALL, *self.populations, *self.covariates]
            _require_known(place, "population", table.populations, known)
        if self._selects_by_dose and not self.vaccine:
            raise ValueError("choosing a spell or a population by vaccination needs [vaccine]")
        if len({name for group in self.groups.values() for name in group.covariates}) > MAX_FLAGS:
            raise ValueError(f"the populations may use at most {MAX_FLAGS} covariates")
        with_components = [table for table in self.rates if table.components]
        if with_components[1:] or any(table.populations for table in with_components):
            raise ValueError("one [[rates]] table may have components, and it has no populations")
        if self.submission and (self.rates[0].phases or self.rates[0].populations):
            raise ValueError(
                'submission = "gvdn" needs a first table without phases or populations'
            )
        return self

    @property
    def rate_tables(self) -> list[Rates]:
        """A study with outcomes and no table gets them by year."""
        return self.rates or ([Rates(name="by_year")] if self.outcomes else [])

    def at_site(self, site: Site, without: Sequence[str] = ()) -> "Study":
        """With the site's age bands, and without the designs for which it has no data."""
        rates, design = (
            self.rates,
            None if "observed_expected" in without else self.observed_expected,
        )
        if site.age_bands:
            bands = {"age_bands": site.age_bands}
            rates = [
                table.model_copy(update=bands) if table.age_bands else table for table in rates
            ]
            design = design.model_copy(update=bands) if design else None
        end = self.end
        if "observed_expected" in without and rates and all(table.end for table in rates):
            end = max(table.end for table in rates if table.end)
        changes: dict[str, Any] = {"rates": rates, "observed_expected": design, "end": end}
        return self.model_copy(
            update=changes | ({"covariates": {}} if "covariates" in without else {})
        )

    def concepts_of(self, outcome: str) -> list[str]:
        return self.outcomes[outcome].concepts or [outcome]

    def label_of(self, outcome: str) -> str:
        """Of an outcome, or else of a covariate or population."""
        known = (self.outcomes, self.covariates, self.populations)
        return next((own[outcome].label for own in known if outcome in own), None) or outcome


def _require_known(place: str, what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            hint = suggestion(name, known).rstrip(".?") if known else "Add one"
            raise ValueError(f"{place} names the {what} '{name}', which the study lacks. {hint}")


def presets() -> list[str]:
    return sorted(path.stem for path in resources.STUDIES.glob("*.toml"))


def study_path(study: str | Path) -> Path:
    if Path(study).is_file():
        return Path(study)
    if str(study) in presets():
        return resources.STUDIES / f"{study}.toml"
    raise InputError(
        f"{study}: no such study file or preset. Give a TOML file, or one of the presets: "
        f"{', '.join(presets())}."
    )


def load_study(path: Path) -> Study:
    return validate(Study, read_toml(path), path)
