"""Whether a file writes 04/07/2021 with the day or the month first."""

import re
from collections.abc import Iterable
from typing import Literal

DateOrder = Literal["dmy", "mdy"]

NUMERIC_DATE = r"^(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4})(?:[ T].*)?$"


def possible_orders(values: Iterable[str]) -> tuple[set[DateOrder], str | None]:
    """The orders that some value demands, and a value whose meaning depends on the order."""
    orders: set[DateOrder] = set()
    example = None
    for value in values:
        if match := re.match(NUMERIC_DATE, value.strip()):
            first, second = int(match[1]), int(match[2])
            if 1 <= second <= 12 < first <= 31:
                orders.add("dmy")
            elif 1 <= first <= 12 < second <= 31:
                orders.add("mdy")
            elif first == second or not (1 <= first <= 12 and 1 <= second <= 12):
                continue
            example = example or value
    return orders, example


def is_numeric_date(value: str) -> bool:
    return re.match(NUMERIC_DATE, value) is not None
