"""One pass over a file's bytes: its SHA-256, and how many lines of text it has."""

import hashlib
from pathlib import Path
from threading import Event
from typing import BinaryIO, NamedTuple

import numpy as np

from cdm_engine.instance import text

_BLOCK = 1 << 20


class Fingerprint(NamedTuple):
    sha256: str
    lines: int
    """Line feeds before the last text, plus one."""


def sha256(path: Path) -> str:
    with text.reading(path), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprint(path: Path, is_abandoned: Event) -> Fingerprint:
    with text.reading(path), text.open_bytes(path) as stream:
        plain = _scan(stream, is_abandoned)
    if text.is_gzip(path) and not is_abandoned.is_set():
        return plain._replace(sha256=sha256(path))
    return plain


def _scan(stream: BinaryIO, is_abandoned: Event) -> Fingerprint:
    digest, feeds, last = hashlib.sha256(), 0, b""
    while not is_abandoned.is_set() and (block := stream.read(_BLOCK)):
        # Both calls release the interpreter's lock, so this runs alongside the SQL.
        digest.update(block)
        feeds += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        last = block
    trailing = last[len(last.rstrip(b"\r\n")) :].count(b"\n")
    return Fingerprint(digest.hexdigest(), feeds - trailing + 1)
