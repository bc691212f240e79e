"""Numbers in small tables, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from cdm_engine.errors import InputError

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Numbers:
    """Reads the numbers of one file. Its other values show what a comma in 1,234 means."""

    def __init__(self, texts: Iterable[str | None]) -> None:
        values = [text for text in texts if text]
        self._has_decimal_comma = any(
            re.fullmatch(r"[-+\u2212]?[\d.]*,\d+([eE][-+]?\d+)?", text)
            and not _COULD_BE_THOUSANDS.fullmatch(text)
            for text in values
        )
        self._has_decimal_point = not self._has_decimal_comma and any("." in v for v in values)

    def read(self, text: str | None, place: str) -> float | None:
        if text is None:
            return None
        plain = re.sub(r"[\s']", "", text).replace("\u2212", "-")
        if self._has_decimal_comma and "," in plain:
            plain = plain.replace(".", "").replace(",", ".")
        elif self._has_decimal_comma and re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", plain):
            plain = plain.replace(".", "")
        elif _COULD_BE_THOUSANDS.fullmatch(plain) and not self._has_decimal_point:
            raise InputError(
                f"{place}: the comma in '{text}' could mark decimals or thousands. "
                "Write the number with a decimal point and no other marks."
            )
        elif re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?", plain):
            plain = plain.replace(",", "")
        if not _PLAIN.fullmatch(plain) or not math.isfinite(float(plain)):
            raise InputError(f"{place}: '{text}' is not a number. Correct it, or leave it blank.")
        return float(plain)
