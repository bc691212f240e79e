"""Codes that a spreadsheet took for numbers: mended where that is safe, else refused."""

import re
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate

from cdm_engine.study.vocabularies import ICD9, MEDCODE, SNOMED, family

SPREADSHEET_DIGITS = 15

_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_BINARY_NOISE = re.compile(r"\d+\.\d\d?(0{6,}|9{6,})\d{0,3}")
# An ICD-9 diagnosis has three digits before its dot, and at most five in all.
_NOT_A_DIAGNOSIS = re.compile(r"\d\d?(\.\d*)?|\d{6,}")

# The namespace of CPRD's medcodes, some of which are listed as SNOMED CT.
_EMIS = "1000006"
# Verhoeff's scheme: the dihedral group of order 10, and a permutation applied once per position.
_SHUFFLE = (1, 5, 7, 6, 2, 8, 3, 0, 9, 4)
_SHUFFLED = list(
    accumulate(range(7), lambda row, _: [_SHUFFLE[d] for d in row], initial=[*range(10)])
)
_PRODUCTS = [
    [(a + b if a < 5 else a - b) % 5 + 5 * ((a < 5) != (b < 5)) for b in range(10)]
    for a in range(10)
]


def is_scientific(code: str) -> bool:
    return bool(_SCIENTIFIC.fullmatch(code))


def with_decimal_point(code: str) -> str:
    """A spreadsheet in much of Europe saves 427.3 as 427,3."""
    return re.sub(r"^(\d+),(\d+)$", r"\1.\2", code) if "," in code else code


def mended(code: str, vocabulary: str) -> str | None:
    """The code as it was before a spreadsheet held it, or None if that cannot be known."""
    if not code[0].isdigit():
        return code
    if is_scientific(code):
        return None
    code = with_decimal_point(code)
    if _BINARY_NOISE.fullmatch(code):
        code = f"{float(code):.2f}".removesuffix("0")
    known = family(vocabulary)
    # 42 may be the diagnosis 042 or the procedure 42. Taken as it is, it would match 420 to 429.
    if known is ICD9 and _NOT_A_DIAGNOSIS.fullmatch(code):
        return None
    if len(code) > SPREADSHEET_DIGITS and code.isdecimal() and known in (SNOMED, MEDCODE):
        is_description = (
            known is MEDCODE or vocabulary.upper() == "SCTSPA_SNS" or code[-10:-3] == _EMIS
        )
        return _whole_identifier(code, "11" if is_description else "10")
    return code


@lru_cache(maxsize=1 << 16)
def _whole_identifier(code: str, usual_partition: str) -> str | None:
    """A long SNOMED CT identifier ends in a namespace (1000...), a partition (10 for a concept,
    11 for a description) and a check digit. So the digits that a spreadsheet drops follow from
    the 15 that it keeps."""
    kept = str(int(Decimal(f"{Decimal(code):.{SPREADSHEET_DIGITS - 1}e}")))
    if code != kept and int(code) != float(kept):
        return code
    partition = code[-3:-1]
    if len(code) > 18 or not kept[-10:].startswith("1000"):
        return None if code == kept else code
    if len(code) > SPREADSHEET_DIGITS + 1 and not (partition == "11" and _is_valid(code)):
        code, partition = kept, usual_partition
    stem = code[:-3] + partition
    if partition not in ("10", "11"):
        return None
    if _is_valid(stem + code[-1]):
        return stem + code[-1]
    return next(stem + digit for digit in "0123456789" if _is_valid(stem + digit))


def _is_valid(identifier: str) -> bool:
    total = 0
    for position, digit in enumerate(map(int, reversed(identifier))):
        total = _PRODUCTS[total][_SHUFFLED[position % 8][digit]]
    return total == 0
