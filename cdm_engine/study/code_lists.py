"""All the code lists of a study, whatever their formats, as one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from cdm_engine.instance import text
from cdm_engine.results import Note
from cdm_engine.study.codes import Code, read_codes

STARTER_MARK = "model-labelled"

MESSAGES: dict[str, str] = {}


@dataclass(frozen=True)
class CodeLists:
    codes: list[Code] = field(default_factory=list)
    """Sorted and distinct. Medicines have the vocabulary ATC."""
    algorithms: dict[str, dict[str, Any]] = field(default_factory=dict)
    """From a variables workbook, with the keys of a study file's [algorithms.NAME]."""
    vocabularies: dict[str, list[str]] = field(default_factory=dict)
    """For a vocabulary of the network's lists: its other names in the data."""
    notes: list[Note] = field(default_factory=list)
    is_starter: bool = False


def read_lists(paths: Sequence[Path]) -> CodeLists:
    return CodeLists(read_codes(paths), is_starter=any(map(is_starter_list, paths)))


def is_starter_list(path: Path) -> bool:
    """Whether a title line above the header marks the list as model-labelled."""
    return any(STARTER_MARK in line.lower() for line in islice(text.lines(path), 5))
