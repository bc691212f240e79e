"""Simulated cases with a known rate ratio, as the tables that the self-controlled steps read."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

START, END = date(2020, 9, 1), date(2021, 12, 31)
OUTCOME = "event"
RISK = (1, 28)

_DAYS = (END - START).days + 1
_FIRST_DOSES = ((date(2021, 1, 1) - START).days, (date(2021, 6, 30) - START).days)
_PEAK = (date(2021, 1, 15) - START).days
_SECOND_DOSE_SHARE = 0.9

Days = NDArray[np.int64]


class Scenario(NamedTuple):
    rate_ratio: float
    delay_days: int = 0
    """The mean of the exponential delay of every dose that was planned for after the event."""
    seasonality: float = 1.0
    """The rate in mid-January over that in mid-July."""


def draw(random: np.random.Generator, cases: int, scenario: Scenario) -> tuple[Days, Days]:
    """Each case's day of the event, and of two doses, counted from START. A dose after the last
    day is not given."""
    events: list[Days] = []
    doses: list[Days] = []
    while sum(map(len, events)) < cases:
        first = random.integers(*_FIRST_DOSES, size=2 * cases, endpoint=True)
        gap = random.integers(21, 42, size=2 * cases, endpoint=True)
        second = np.where(random.random(2 * cases) < _SECOND_DOSE_SHARE, first + gap, 2 * _DAYS)
        day = random.integers(_DAYS, size=2 * cases)
        # Keeping candidates in proportion to the rate gives the cases of a rare outcome.
        since = day - np.where(day >= second, second, first)
        ratio = np.where((since >= RISK[0]) & (since <= RISK[1]), scenario.rate_ratio, 1.0)
        season = scenario.seasonality ** ((np.cos(2 * np.pi * (day - _PEAK) / 365.25) - 1) / 2)
        is_kept = random.random(2 * cases) * max(scenario.rate_ratio, 1) < ratio * season
        events.append(day[is_kept])
        doses.append(np.array([first, second])[:, is_kept])
    event, planned = np.concatenate(events)[:cases], np.hstack(doses)[:, :cases]
    delay = np.rint(random.exponential(scenario.delay_days, cases)).astype(np.int64)
    return event, planned + delay * (event < planned)


def tables(events: Days, doses: Days) -> dict[str, pd.DataFrame]:
    """Persons are numbered from 0, and followed from START to END."""

    def dates(days: Days) -> NDArray[np.datetime64]:
        found = np.datetime64(START, "s") + days.astype("timedelta64[D]")
        return np.where(days < _DAYS, found, np.datetime64("NaT", "s"))

    persons = pd.DataFrame({"person_id": np.arange(len(events))})
    start, end = pd.Timestamp(START), pd.Timestamp(END)
    given = [
        persons.assign(dose_number=number, dose_date=dates(day), next_dose_date=dates(later))
        for number, day, later in ((1, doses[0], doses[1]), (2, doses[1], doses[1] + _DAYS))
    ]
    return {
        "study_window": pd.DataFrame({"end_date": [end]}),
        "follow_up": persons.assign(sex="F", birth_date=start, start_date=start, end_date=end),
        "doses": pd.concat(given).dropna(subset="dose_date").assign(brand="UNK"),
        "outcome_days": persons.assign(
            outcome=OUTCOME, patient_type="all", record_date=dates(events)
        ),
    }
