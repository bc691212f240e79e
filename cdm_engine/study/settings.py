"""Reading a TOML file into a model, with one plain message for whatever is wrong."""

import re
import tomllib
import unicodedata
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StringConstraints,
    ValidationError,
    ValidationInfo,
)

from cdm_engine.errors import InputError, suggestion
from cdm_engine.instance import text
from cdm_engine.version import FORMAT

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

    from cdm_engine.study.study import Study

MAX_FILE_BYTES = 5_000_000
MAX_AGE = 130
MAX_DAYS = 73_050
FIRST_DATE, LAST_DATE = date(1900, 1, 1), date(2099, 12, 31)


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Section(Settings):
    """The part of a study file that sets one design."""

    def check(self, study: "Study") -> None:
        """Raise ValueError for what does not fit the rest of the study."""

    def concepts(self) -> list[str]:
        """The concepts of the code lists that the design reads itself."""
        return []


def _date(value: object) -> date:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value.strip()):
        value = date.fromisoformat(value.strip())
    if type(value) is not date:
        raise ValueError("must be a date written like 2021-12-31")
    if not FIRST_DATE <= value <= LAST_DATE:
        raise ValueError(f"must lie from {FIRST_DATE} to {LAST_DATE}")
    return value


def _one_line(value: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]", value):
        raise ValueError("must be one line of text")
    return unicodedata.normalize("NFC", value)


def _format(value: int) -> int:
    if value != FORMAT:
        raise ValueError(f"this release reads format {FORMAT}; for a later one, upgrade cdm-engine")
    return value


def rising_pair(what: str) -> AfterValidator:
    """For a setting that is [first, last]."""

    def check(pair: tuple[Any, Any]) -> tuple[Any, Any]:
        if pair[0] > pair[1]:
            raise ValueError(f"must be [first {what}, last {what}], in that order")
        return pair

    return AfterValidator(check)


def _age_bands(edges: list[int]) -> list[int]:
    if edges != sorted(set(edges)):
        raise ValueError("must be the first age of each band, rising, like [0, 20, 40]")
    # The young get a band of their own, so that the bands always add up to the total.
    return [0, *edges] if edges and edges[0] > 0 else edges


def _brand(code: str) -> str:
    if not re.fullmatch(r"[A-Z]{1,12}", code):
        raise ValueError("a brand's code must be capital letters, like BNT")
    return code


def _beside(name: object, info: ValidationInfo) -> Path:
    if not isinstance(name, str | Path) or not str(name).strip() or "\0" in str(name):
        raise ValueError("must be the name of a file")
    return Path((info.context or {}).get("folder", ""), str(name).replace("\\", "/"))


Age = Annotated[int, Field(strict=True, ge=0, le=MAX_AGE)]
AgeBands = Annotated[list[Age], AfterValidator(_age_bands)]
File = Annotated[Path, BeforeValidator(_beside), PlainSerializer(lambda path: path.name, str)]
"""Relative to the settings file. A manifest has its name alone: no path leaves the site."""
Brand = Annotated[str, AfterValidator(_brand)]
Date = Annotated[date, BeforeValidator(_date)]
Days = Annotated[int, Field(strict=True, ge=0, le=MAX_DAYS)]
Flag = Annotated[bool, Field(strict=True)]
Format = Annotated[int, Field(strict=True), AfterValidator(_format)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Text = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=500),
    AfterValidator(_one_line),
]

Model = TypeVar("Model", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    if len(text.head(path, MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes for a settings file. "
            "Check that this is the TOML file; codes belong in a code list."
        )
    source = "\n".join(text.lines(path)) + "\n"
    try:
        return tomllib.loads(source)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Mend that line: text goes in straight "
            'double quotes ("), a date is written 2021-12-31, and a key stands only once.'
        ) from error


def validate(model: type[Model], data: dict[str, Any], path: Path) -> Model:
    try:
        return model.model_validate(data, context={"folder": path.parent})
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise InputError(f"{path}{_describe(model, first)}") from error


def _describe(model: type[Settings], error: "ErrorDetails") -> str:
    location = [part for part in error["loc"] if part != "[key]"]
    place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if error["type"] == "extra_forbidden":
        known = _keys_at(model, location[:-1])
        return f", {place}: unknown key. {suggestion(str(location[-1]), known)}"
    if error["type"] == "missing":
        return f", {place}: this key is missing. Add it."
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    value = error["input"]
    shown = f'the text "{value[:80]}"' if isinstance(value, str) else str(value)[:80]
    found = "" if isinstance(value, dict) else f" (found {shown})"
    return f"{', ' if place else ''}{place}: {problem}{found}. Change it."


def _keys_at(annotation: Any, location: list[int | str]) -> list[str]:
    """The keys of the model that sits at `location`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not location:
            return list(annotation.model_fields)
        return _keys_at(annotation.model_fields[str(location[0])].annotation, location[1:])
    arguments = [argument for argument in get_args(annotation) if argument is not type(None)]
    if get_origin(annotation) in (list, dict):
        return _keys_at(arguments[-1], location[1:])
    return _keys_at(arguments[0], location) if arguments else []
