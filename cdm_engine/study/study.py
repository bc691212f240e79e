"""The study file: what is the same at every site."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cdm_engine import resources
from cdm_engine.errors import InputError
from cdm_engine.study.settings import Date, Days, Flag, Format, Settings, Text, read_toml, validate

MAX_OUTCOMES = 1_000
MAX_TABLES = 50
MAX_AGE = 130

# Sections of the study format whose designs this release does not have.
_NOT_IMPLEMENTED = ("self_controlled", "cohort", "test_negative")


def _age_bands(edges: list[int]) -> list[int]:
    if edges != sorted(set(edges)):
        raise ValueError("must be the first age of each band, rising, like [0, 20, 40]")
    # The young get a band of their own, so that the bands always add up to the total.
    return [0, *edges] if edges and edges[0] > 0 else edges


AgeBands = Annotated[
    list[Annotated[int, Field(strict=True, ge=0, le=MAX_AGE)]], AfterValidator(_age_bands)
]


class Population(Settings):
    lookback_days: Days = 365
    max_gap_days: Days = 0


class Codes(Settings):
    files: list[Text] = []
    vocabularies: dict[Text, list[Text]] = {}


class Events(Settings):
    patient_types: Flag = False
    bundle_stays: Flag = False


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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        names = [table.name for table in self.rates]
        for table in self.rates:
            if names.count(table.name) > 1:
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
        return self

    @property
    def rate_tables(self) -> list[Rates]:
        """A study with outcomes and no table gets them by year."""
        return self.rates or ([Rates(name="by_year")] if self.outcomes else [])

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
    data = read_toml(path)
    for section in _NOT_IMPLEMENTED:
        if section in data:
            raise InputError(
                f"{path}, [[{section}]]: this release does not have that design. "
                "Remove the section to run the rest of the study."
            )
    return validate(Study, data, path)
