"""What every report shares: the frame of the page, and how numbers are written."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from cdm_engine.version import __version__

ASSETS = Path(__file__).with_name("assets")


def count(value: Any) -> str:
    """A count, or its mask."""
    if pd.isna(value):
        return ""
    return f"{int(value):,}" if not isinstance(value, str) or value.isdigit() else value


def number(value: Any) -> str:
    """About three digits, and never a false zero."""
    if pd.isna(value):
        return ""
    if value == 0 or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.{min(2 - math.floor(math.log10(abs(value))), 8)}f}"


def interval(row: Any) -> str:
    return "" if pd.isna(row["lower"]) else f"{number(row['lower'])} to {number(row['upper'])}"


def numeric(column: pd.Series) -> pd.Series:
    """A column of counts in which the masked ones are blank."""
    return pd.to_numeric(column.astype(object), errors="coerce")


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """Rows for a template or a chart, with None for what is blank."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


@cache
def _vega() -> Markup:
    import vl_convert

    return Markup(vl_convert.javascript_bundle().replace("</script", "<\\/script"))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(count=count, number=number, interval=interval, records=records)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render_page(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(vega=_vega(), version=__version__, **context)
