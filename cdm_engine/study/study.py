"""The study file: what is the same at every site."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cdm_engine import resources
from cdm_engine.errors import InputError
from cdm_engine.study.cohort import Cohort
from cdm_engine.study.pregnancy import Pregnancy
from cdm_engine.study.readiness import Readiness
from cdm_engine.study.self_controlled import SelfControlled
from cdm_engine.study.settings import (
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

MAX_OUTCOMES = 1_000
MAX_TABLES = 50
BACKGROUND = "(background)"
"""The name of the table of rates that observed versus expected makes for itself."""

# Each is a section of the study file, a package in designs/ and a section of the report.
DESIGNS = ("self_controlled", "cohort", "test_negative", "pregnancy", "readiness")


class Population(Settings):
    lookback_days: Days = 365
    max_gap_days: Days = 0


class Codes(Settings):
    files: list[Text] = []
    vocabularies: dict[Text, list[Text]] = {}


class Events(Settings):
    patient_types: Flag = False
    bundle_stays: Flag = False

    @property
    def uses_types(self) -> bool:
        return self.patient_types or self.bundle_stays


class Outcome(Settings):
    label: Text | None = None
    concepts: list[Text] = []
    tags: Annotated[list[Literal["narrow", "possible"]], Field(min_length=1)] = ["narrow"]
    recurrence: Literal["first", "washout", "episode"] = "washout"
    washout_days: Days | None = None
    pause_follow_up: Flag = False

    @model_validator(mode="before")
    @classmethod
    def _default_washout(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("recurrence") != "first":
            return {"washout_days": 365} | data
        return data

    @property
    def removes_time(self) -> bool:
        return self.recurrence == "first" or self.pause_follow_up


class Rates(Settings):
    name: Text = "rates"
    period: Literal["year", "quarter", "month", "week", "all"] = "year"
    age_bands: AgeBands = []
    start: Date | None = None
    end: Date | None = None


class Vaccine(Settings):
    atc: list[Text] = []
    types: list[Text] = []
    min_days_between: Annotated[list[Days], Field(min_length=1, max_length=20)] = [15, 60, 60]
    start: Date | None = None
    max_doses: Annotated[int, Field(strict=True, ge=1, le=99)] = 99
    brands: dict[Brand, list[Text]] | None = None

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
    outcomes: Annotated[dict[Text, Outcome], Field(max_length=MAX_OUTCOMES)] = {}
    rates: Annotated[list[Rates], Field(max_length=MAX_TABLES)] = []
    vaccine: Vaccine | None = None
    observed_expected: ObservedExpected | None = None
    submission: Literal["gvdn"] | None = None
    self_controlled: Annotated[list[SelfControlled], Field(max_length=MAX_TABLES)] = []
    cohort: Annotated[list[Cohort], Field(max_length=MAX_TABLES)] = []
    test_negative: Annotated[list[TestNegative], Field(max_length=MAX_TABLES)] = []
    pregnancy: Pregnancy | None = None
    readiness: Readiness | None = None

    @property
    def designs(self) -> list[str]:
        return [name for name in DESIGNS if getattr(self, name)]

    @property
    def uses_doses(self) -> bool:
        return bool(self.vaccine and (self.observed_expected or set(self.designs) - {"pregnancy"}))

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
        if without and rates and all(table.end for table in rates):
            end = max(table.end for table in rates if table.end)
        return self.model_copy(update={"rates": rates, "observed_expected": design, "end": end})

    def concepts_of(self, outcome: str) -> list[str]:
        return self.outcomes[outcome].concepts or [outcome]

    def label_of(self, outcome: str) -> str:
        return self.outcomes[outcome].label or outcome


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
