"""The settings under [[self_controlled]]."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, Field

from cdm_engine.errors import suggestion
from cdm_engine.study.settings import (
    AgeBands,
    Date,
    Days,
    Flag,
    Section,
    Settings,
    Text,
    rising_pair,
)

if TYPE_CHECKING:
    from cdm_engine.study.study import Study

Design = Literal["scri", "scri_after", "sccs"]
SUBGROUPS = ("sex", "age", "sex_and_age", "prior_event", "conditions")
LONGEST_WINDOW = 3_650


def _on_one_side(window: tuple[int, int]) -> tuple[int, int]:
    if window[0] <= 0 <= window[1]:
        raise ValueError("must lie wholly before the dose, like [-90, -31], or wholly after it")
    return window


def _period(days: int) -> int:
    if 0 < days < 7:
        raise ValueError("must be at least 7, or 0 for no adjustment")
    return days


_Day = Annotated[int, Field(strict=True, ge=-LONGEST_WINDOW, le=LONGEST_WINDOW)]
_DayAfter = Annotated[int, Field(strict=True, ge=0, le=LONGEST_WINDOW)]
Risk = Annotated[tuple[_DayAfter, _DayAfter], rising_pair("day")]
Control = Annotated[tuple[_Day, _Day], rising_pair("day"), AfterValidator(_on_one_side)]
ControlAfter = Annotated[Risk, AfterValidator(_on_one_side)]


class OutcomeWindows(Settings):
    """What one outcome does otherwise than the rest of its analysis."""

    risk: Risk | None = None
    clean_days: Days | None = None
    is_fatal: Flag | None = None


class Sensitivity(Settings):
    buffer_days: Annotated[list[_DayAfter], Field(max_length=10)] = []
    risk: Annotated[list[Risk], Field(max_length=10)] = []
    day_0: Flag = False
    censor_dates: Annotated[list[Date], Field(max_length=10)] = []
    control_periods: Flag = False


class SelfControlled(Section):
    name: Text = "scri"
    outcomes: list[Text] = []
    design: Design = "scri"
    start: Date | None = None
    end: Date | None = None
    control: Control = (-90, -31)
    control_after: ControlAfter = (30, 90)
    risk: Risk = (1, 28)
    clean_days: Days = 365
    calendar_days: Annotated[Days, AfterValidator(_period)] = 30
    by_outcome: dict[Text, OutcomeWindows] = {}
    subgroups: Annotated[list[Text], Field(max_length=50)] = []
    subgroups_by_dose: Flag = True
    age_bands: AgeBands = [0, 20, 30, 40, 50, 60, 70, 80]
    sensitivity: Sensitivity = Field(default_factory=Sensitivity)
    detailed_outcomes: list[Text] | None = None

    def outcomes_in(self, study: "Study") -> list[str]:
        return list(dict.fromkeys(self.outcomes or study.outcomes))

    def is_detailed(self, outcome: str) -> bool:
        return self.detailed_outcomes is None or outcome in self.detailed_outcomes

    def check(self, study: "Study") -> None:
        place = f"[[self_controlled]] '{self.name}'"
        if not (study.vaccine and study.outcomes):
            raise ValueError(f"{place} needs [vaccine] and at least one outcome")
        others = [*study.self_controlled, *study.cohort, *study.test_negative]
        if [getattr(other, "name", None) for other in others].count(self.name) > 1:
            raise ValueError(f"two analyses have the name '{self.name}'")
        dates = [d for d in (study.start, self.start, self.end, study.end) if d]
        if dates != sorted(dates):
            raise ValueError(f"{place} must start before it ends, within the study's start and end")
        if any(day < (self.start or study.start) for day in self.sensitivity.censor_dates):
            raise ValueError(f"{place}: one of sensitivity.censor_dates lies before the start")
        if not self.age_bands and {"age", "sex_and_age"} & set(self.subgroups):
            raise ValueError(f"{place}: subgroups by age need age_bands")
        own = self.outcomes_in(study)
        for key, names, known, what in (
            ("outcomes", own, list(study.outcomes), "one of the study's outcomes"),
            ("by_outcome", list(self.by_outcome), own, "one of its outcomes"),
            ("detailed_outcomes", self.detailed_outcomes or [], own, "one of its outcomes"),
            ("subgroups", self.subgroups, [*SUBGROUPS, *study.covariates], "a known subgroup"),
        ):
            for name in names:
                if name not in known:
                    hint = suggestion(name, known).rstrip(".?")
                    raise ValueError(f"{place}: '{name}' in {key} is not {what}. {hint}")
