"""Numbers that the user types for `power` and `bias`: one, or several to make a grid."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from cdm_engine.errors import InputError, suggestion

Typed = float | str | Iterable[float]
"""A number, several numbers, or text such as "1.5,2,3"."""


class Allowed(NamedTuple):
    words: str
    holds: Callable[[float], bool]
    is_whole: bool = False


def whole(least: int, most: float = 1e12) -> Allowed:
    words = f"a whole number from {least} to {most:,.0f}"
    return Allowed(words, lambda x: least <= x <= most and x % 1 == 0, is_whole=True)


def between(least: float, most: float) -> Allowed:
    return Allowed(f"a number from {least:g} to {most:,.10g}", lambda x: least <= x <= most)


ANY = Allowed("a number", lambda _: True)
POSITIVE = Allowed("a number above 0", lambda x: x > 0)
RATIO = Allowed("a ratio above 0 and at most a million", lambda x: 1e-6 <= x <= 1e6)
INSIDE = Allowed("a share above 0 and below 1, such as 0.8 for 80%", lambda x: 0 < x < 1)
UP_TO_ALL = Allowed("a share above 0 and at most 1, such as 0.8 for 80%", lambda x: 0 < x <= 1)
SHARE = Allowed("a share from 0 to 1, such as 0.8 for 80%", lambda x: 0 <= x <= 1)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def several(name: str, given: Typed, allowed: Allowed) -> list[Any]:
    parts: Any = given.split(",") if isinstance(given, str) else given
    found = []
    for part in (list(parts) if isinstance(parts, Iterable) else [parts]) or [""]:
        try:
            value = float(part)
        except (TypeError, ValueError):
            value = math.nan
        if not (math.isfinite(value) and allowed.holds(value)):
            raise InputError(f"{flag(name)} {part}: give {allowed.words}.")
        found.append(int(value) if allowed.is_whole else value)
    return found


def exactly(count: int, name: str, given: Typed, allowed: Allowed, what: str) -> list[Any]:
    found = several(name, given, allowed)
    if len(found) != count:
        raise InputError(f"{flag(name)} {given}: give {what}. Decimals take a point.")
    return found


def one(name: str, given: Typed, allowed: Allowed) -> Any:
    return exactly(1, name, given, allowed, "one number")[0]


def grid(**options: tuple[Typed | None, Allowed]) -> list[dict[str, Any]]:
    """Every combination. An option that is not given is None in each."""
    levels = [
        [None] if given is None else several(name, given, allowed)
        for name, (given, allowed) in options.items()
    ]
    return [dict(zip(options, values, strict=True)) for values in product(*levels)]


def call(
    job: str, name: str, known: Mapping[str, Callable[..., pd.DataFrame]], options: dict[str, Any]
) -> pd.DataFrame:
    """Call the function that the user names. An option of None takes its default."""
    function = known.get(name.replace("_", "-"))
    if function is None:
        raise InputError(f"{job} {name}: is not known. {suggestion(name, known)}")
    parameters = inspect.signature(function).parameters
    given = {key: value for key, value in options.items() if value is not None}
    for key in sorted(given.keys() - parameters.keys()):
        raise InputError(f"{job} {name}: has no option '{key}'. {suggestion(key, parameters)}")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in given:
            raise InputError(f"{job} {name}: needs {flag(key)}. Add it.")
    return function(**given)
