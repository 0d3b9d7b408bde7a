"""Finds and hashes the files under `inputs/`, without reading again those that have not changed."""

import json
import math
import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.outputs.atomic import write_file
from poc_pipeline.pipeline.declaration import DatedFolder
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.sources import Source, is_clutter
from poc_pipeline.store.manifest import InputFile, Query, sha256_of

# A file could change again within its clock's tick and keep its stamp, so a fresh one's is not trusted.
SETTLED_NS = 2 * 10**9
_NO_STAMP = ""
_EVERY_DAY = f"{date.min} {date.max}"


class _Facts(NamedTuple):
    stamp: str
    sha256: str
    # Its first and last day with a space between; blank if it holds nothing dated; None if nobody has asked.
    days: str | None


class _OutOfTimeError(Exception):
    """Reading has taken all the time that it was given."""


class InputFiles:
    """A snapshot: each folder is listed, and each file looked at, once."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._folders: dict[str, _Folder] = {}
        self._by_days: dict[str, dict[str, list[tuple[int, str, str]]]] = {}
        self._seconds_left = math.inf

    def answer(self, query: Query, dated: DatedFolder | None = None) -> tuple[InputFile, ...]:
        if dated:
            found = self._covering(dated, str(query.first_day), str(query.last_day))
        elif query.kind == "file":
            found = self._with_stem(query.path)
        else:
            found = [(name, facts.sha256) for name, facts in self._below(query.path)]
        return tuple(InputFile(name=name, sha256=sha256) for name, sha256 in found)

    def source(self, file: InputFile) -> Source:
        source = Source.read(self._root / file.name, file.name)
        if source.sha256 != file.sha256:
            raise InputError(
                file.name, None, "the file changed during the run. Run again when it is complete."
            )
        return source

    def read_ahead(self, folders: Iterable[DatedFolder], seconds: float) -> bool:
        """Read new files for about this long, and remember them. True once none is left."""
        self._seconds_left = seconds
        try:
            for dated in folders:
                self._below(dated.path, dated)
        except _OutOfTimeError:
            return False
        finally:
            self._seconds_left = math.inf
        return True

    def _covering(self, dated: DatedFolder, first: str, last: str) -> list[tuple[str, str]]:
        if dated.path not in self._by_days:
            # Years of files cover only some hundreds of different spans.
            by_days = defaultdict(list)
            for place, (name, facts) in enumerate(self._below(dated.path, dated)):
                if facts.days:
                    by_days[facts.days].append((place, name, facts.sha256))
            self._by_days[dated.path] = by_days
        spans = self._by_days[dated.path].items()
        found = (file for days, files in spans if days[:10] <= last and days[11:] >= first for file in files)
        return [(name, sha256) for _, name, sha256 in sorted(found)]

    def _with_stem(self, wanted: str) -> list[tuple[str, str]]:
        """`registers/dics` finds DICs.xlsx, and `registers/FICTMTRS.CFG` finds fictmtrs.cfg."""
        path, _, stem = f"inputs/{wanted}".rpartition("/")
        folder = self._folder(path)
        names = folder.by_loose_name.get(loosely(stem), ())
        found = [(f"{path}/{name}", self._facts(folder, name, None).sha256) for name in names]
        folder.save()
        return found

    def _below(self, path: str, dated: DatedFolder | None = None) -> list[tuple[str, _Facts]]:
        return list(self._walk(f"inputs/{path}", dated))

    def _walk(self, path: str, dated: DatedFolder | None) -> Iterator[tuple[str, _Facts]]:
        folder = self._folder(path)
        try:
            for name, is_folder in folder.entries:
                if is_folder:
                    yield from self._walk(f"{path}/{name}", dated)
                else:
                    yield f"{path}/{name}", self._facts(folder, name, dated)
        finally:
            folder.save()

    def _folder(self, path: str) -> "_Folder":
        if path not in self._folders:
            self._folders[path] = _Folder(self._root, path)
        return self._folders[path]

    def _facts(self, folder: "_Folder", name: str, dated: DatedFolder | None) -> _Facts:
        facts = folder.known(name)
        if facts is None or (dated and facts.days is None):
            if self._seconds_left <= 0:
                raise _OutOfTimeError
            started = time.monotonic()
            facts = folder.read(name, dated)
            self._seconds_left -= time.monotonic() - started
        return facts


class _Folder:
    """One folder's entries. What is learnt of its files has a file of its own under `.cache/`."""

    def __init__(self, root: Path, path: str) -> None:
        self._path = path
        # Text, since a Path for each of half a million files would take seconds.
        self._prefix = f"{root / path}{os.sep}"
        self._cache_path = root / ".cache" / "input-files" / f"{sha256_of(os.fsencode(path))[:24]}.json"
        self._remembered = self._load()
        self._checked: dict[str, _Facts] = {}
        self._has_learnt = False
        self.entries = sorted(self._listed())

    @cached_property
    def by_loose_name(self) -> dict[str, list[str]]:
        """Each file under its name and under its stem."""
        names = defaultdict(list)
        for name, is_folder in self.entries:
            if not is_folder:
                for key in {loosely(name), loosely(os.path.splitext(name)[0])}:  # noqa: PTH122
                    names[key].append(name)
        return names

    def known(self, name: str) -> _Facts | None:
        """None for a file that must be read."""
        if name not in self._checked:
            facts = self._remembered.get(name)
            if facts is None or facts.stamp != stamp_of(os.stat(self._prefix + name)):  # noqa: PTH116
                return None
            self._checked[name] = facts
        return self._checked[name]

    def read(self, name: str, dated: DatedFolder | None) -> _Facts:
        path = Path(self._prefix + name)
        status = path.stat()
        source = Source.read(path, f"{self._path}/{name}")
        before = self._remembered.get(name)
        # A file that was only copied or touched need not be parsed again.
        days = before.days if before and before.sha256 == source.sha256 else None
        if dated and days is None:
            days = _days_covered(source, dated)
        facts = _Facts(stamp_of(status) if is_settled(status) else _NO_STAMP, source.sha256, days)
        self._checked[name] = self._remembered[name] = facts
        self._has_learnt |= facts != before
        return facts

    def save(self) -> None:
        if self._has_learnt:
            self._has_learnt = False
            kept = {name: self._remembered[name] for name, _ in self.entries if name in self._remembered}
            # An auditor's copy of the root may be read-only, and the cache only saves time.
            with suppress(OSError):
                write_file(self._cache_path, json.dumps({code_version(): kept}))

    def _listed(self) -> Iterator[tuple[str, bool]]:
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self._prefix) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    if not is_clutter(f"{entry.name}/file"):
                        yield entry.name, True
                elif entry.is_file() and (entry.name in self._remembered or not is_clutter(entry.name)):
                    yield entry.name, False

    def _load(self) -> dict[str, _Facts]:
        try:
            kept = json.loads(self._cache_path.read_bytes())[code_version()]
            return {name: _Facts(*facts) for name, facts in kept.items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}


def stamp_of(status: os.stat_result) -> str:
    """Text that changes whenever the file does."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def is_settled(status: os.stat_result) -> bool:
    """Whether a file is old enough for any further change to alter its stamp."""
    # On Windows, ctime is when the file was made. A file from a zip may have an mtime in the future.
    now = time.time_ns()
    return abs(now - status.st_mtime_ns) > SETTLED_NS and now - status.st_ctime_ns > SETTLED_NS


def loosely(name: str) -> str:
    """A file's name without its case, and with spaces and hyphens as underscores."""
    return name.casefold().replace(" ", "_").replace("-", "_")


def _days_covered(source: Source, dated: DatedFolder) -> str:
    try:
        span = dated.covers(source)
    except PocError:
        return _EVERY_DAY
    return f"{span[0]} {span[1]}" if span else ""
