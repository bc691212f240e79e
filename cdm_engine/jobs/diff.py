"""What changed between two runs of `check`."""

from pathlib import Path

import pandas as pd

from cdm_engine.checks.rules import FAIL, PASS, WARN
from cdm_engine.errors import InputError
from cdm_engine.jobs import Place
from cdm_engine.release.comparison import read_result

_KEYS = ["check", "rule", "table", "column"]
_CHANGES = ("new", "persisting", "fixed", "not checked")


def diff(before: Place, after: Place) -> pd.DataFrame:
    """A row per finding of either run. `change` is new, persisting or fixed; or "not checked" if
    the later run could not tell, as when a table has gone."""
    both = pd.merge(_checks(before), _checks(after), "outer", _KEYS, suffixes=("_before", "_after"))
    # A status is blank only where it would give away a masked count of failures.
    was, is_now = (both[f"status_{when}"].isin((FAIL, WARN, "")) for when in ("before", "after"))
    change = pd.Series("not checked", index=both.index).case_when(
        [(was & is_now, "persisting"), (is_now, "new"), (both["status_after"] == PASS, "fixed")]
    )
    # Rules about a declaration have no row once it is gone, which is what mends them.
    levels = set(both.loc[both["status_after"].notna(), "check"].str[0])
    has_table = both["table"].isin(both.loc[both["status_after"] == PASS, "table"])
    is_moot = both["rule"].isin(("declared_but_blank", "list_for_blank_column"))
    change[was & ~is_now & is_moot & has_table & ("1" in levels)] = "fixed"
    both.insert(0, "change", change)
    changed = both[was | is_now].fillna("")
    order = changed["change"].map(_CHANGES.index).argsort(kind="stable")
    return changed.iloc[order].reset_index(drop=True)


def _checks(folder: Place) -> pd.DataFrame:
    for part in ("local", ".", "share"):
        if (path := Path(folder) / part / "checks.csv").is_file():
            frame = read_result(path)
            if missing := {*_KEYS, "failed", "total", "status"} - set(frame.columns):
                raise InputError(f"{path}: lacks the column {min(missing)}. Run `check` again.")
            return frame[[*_KEYS, "failed", "total", "status"]]
    raise InputError(f"{folder}: has no checks.csv. Give the --out folder of `cdm-engine check`.")
