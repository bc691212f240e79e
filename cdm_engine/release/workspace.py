"""A results folder: work is done out of sight, and takes the place of the old results at once."""

import ctypes
import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cdm_engine.errors import InputError

DATABASE = "study.duckdb"
READING = "reading"
STOPPED = "unreadable_in_stopped_run.csv"
_CONTENTS = ".contents.json"
_PARTS = ("local", "share")


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn a failure to write under `folder` into one message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written ({error.strerror or error}). Choose "
            "another place, or give this one free space and write permission."
        ) from error


class Workspace:
    def __init__(self, out: Path, job: str) -> None:
        self.out, self._job = out, job
        self._work = out / ".unfinished"
        self.local, self.share = (self._work / part for part in _PARTS)

    def prepare(self) -> None:
        for part in _PARTS:
            if (aside := self._work / f"old_{part}").exists() and not (self.out / part).exists():
                aside.rename(self.out / part)
        self._theirs = self._users_files()
        for path in [*self._work.glob("*"), *self.local.glob("*")]:
            if path != self.local and path.name not in (DATABASE, f"{DATABASE}.wal", READING):
                _remove(path)
        self.local.mkdir(parents=True, exist_ok=True)
        self.share.mkdir()
        earlier = self.out / "local"
        if (earlier / DATABASE).exists() and not (self.local / DATABASE).exists():
            _remove(self.local / f"{DATABASE}.wal")
            shutil.copyfile(earlier / DATABASE, self._work / "copy")
            (self._work / "copy").rename(self.local / DATABASE)
        if (earlier / READING).exists() and not (self.local / READING).exists():
            shutil.copytree(earlier / READING, self._work / "links", copy_function=_link)
            (self._work / "links").rename(self.local / READING)

    def publish(self) -> None:
        _remove(self.local / "spill")
        with suppress(OSError):
            (self.local / READING).rmdir()
        ours = sorted(_files(self._work))
        earlier = self._contents().get("files", [])
        # Until share/ is swapped too, it still holds the earlier run's files.
        (self.local / _CONTENTS).write_text(
            json.dumps({"job": self._job, "files": ours, "earlier": earlier}), encoding="utf-8"
        )
        for name in self._theirs.difference(ours):
            (self._work / name).parent.mkdir(parents=True, exist_ok=True)
            _link(self.out / name, self._work / name)
        for part in _PARTS:
            new, place = self._work / part, self.out / part
            if not (place.exists() and _exchange(new, place)):
                if place.exists():
                    place.rename(self._work / f"old_{part}")
                new.rename(place)
        shutil.rmtree(self._work)

    def _contents(self) -> dict[str, list[str]]:
        try:
            return dict(json.loads((self.out / "local" / _CONTENTS).read_text(encoding="utf-8")))
        except (OSError, ValueError):
            return {}

    def _users_files(self) -> set[str]:
        """Files that someone else put among the results. They are carried over."""
        contents = self._contents()
        present = set(_files(self.out)) - {f"local/{_CONTENTS}", f"local/{STOPPED}"}
        ours = {*contents.get("files", []), *contents.get("earlier", [])}
        job = str(contents.get("job", ""))
        if not job:
            with suppress(OSError, ValueError, KeyError, TypeError):
                # local/ has been removed, as it may well be for privacy.
                manifest = json.loads((self.out / "share" / "manifest.json").read_bytes())
                ours = {f"share/{name}" for name in ("manifest.json", *manifest["results"])}
                ours |= {f"share/sql/{name}" for name in ("README.md", *manifest["sql"])}
                job = manifest["job"]
        if job not in ("", self._job):
            raise InputError(
                f"{self.out}: holds the results of `{job}`, which `{self._job}` would replace. "
                "Choose another --out."
            )
        theirs = present - ours
        if theirs and not job:
            raise InputError(
                f"{self.out / min(theirs)}: was not written by cdm-engine, and results could "
                "overwrite it. Move it, or choose another --out."
            )
        return theirs


@contextmanager
def workspace(out: Path, job: str, instance: Path) -> Iterator[Workspace]:
    """Publishes when the block ends well. Otherwise the finished steps wait for the next run."""
    if out.resolve() == instance.resolve() or any(
        instance.resolve().is_relative_to((out / part).resolve()) for part in _PARTS
    ):
        raise InputError(f"{out}: holds the instance, which is only read. Choose another --out.")
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(out / ".lock").acquire(timeout=0)
        except Timeout as error:
            raise InputError(
                f"{out}: another run is writing here. Wait for it, or choose another --out."
            ) from error
        with lock:
            space = Workspace(out, job)
            space.prepare()
            yield space
            space.publish()


def _files(root: Path) -> Iterator[str]:
    for part in _PARTS:
        paths = (root / part).rglob("*")
        yield from (path.relative_to(root).as_posix() for path in paths if path.is_file())


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    here, swap = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return bool(rename and rename(here, bytes(one), here, bytes(other), swap) == 0)
