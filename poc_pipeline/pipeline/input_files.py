"""Finds and hashes the files under `inputs/`, without reading again those that have not changed."""

import json
import time
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.outputs.atomic import write_file
from poc_pipeline.pipeline.declaration import DatedFolder
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.sources import Source, files_under, is_clutter
from poc_pipeline.store.manifest import InputFile, Query

# A file could change again within its clock's tick and keep its stamp, so fresh ones are not remembered.
_SETTLED_NS = 2 * 10**9
_EVERY_DAY = [date.min.isoformat(), date.max.isoformat()]


class InputFiles:
    """A snapshot: each folder is listed, and each file looked at, once."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._cache_path = root / ".cache" / "input-files.json"
        self._remembered = self._load_cache()
        self._facts: dict[Path, dict[str, Any]] = {}
        self._listings: dict[tuple[str, bool], list[Path]] = {}
        self._learnt = False

    def answer(self, query: Query, folder: DatedFolder | None = None) -> tuple[InputFile, ...]:
        paths = self._with_stem(query.path) if query.kind == "file" else self._listing(query.path, deep=True)
        if folder:
            first, last = str(query.first_day), str(query.last_day)
            spans = ((path, self._facts_of(path, folder)["covers"]) for path in paths)
            paths = [path for path, span in spans if span and span[0] <= last and span[1] >= first]
        facts = [self._facts_of(path) for path in paths]
        self._save_cache()
        return tuple(InputFile(name=fact["name"], sha256=fact["sha256"]) for fact in facts)

    def source(self, file: InputFile) -> Source:
        source = Source.read(self._root / file.name, file.name)
        if source.sha256 != file.sha256:
            raise InputError(
                file.name, None, "the file changed during the run. Run again when it is complete."
            )
        return source

    def _with_stem(self, wanted: str) -> list[Path]:
        """`registers/dics` finds DICs.xlsx, and `registers/FICTMTRS.CFG` finds fictmtrs.cfg."""
        folder, _, name = wanted.rpartition("/")
        return [
            path
            for path in self._listing(folder, deep=False)
            if loosely(name) in (loosely(path.name), loosely(path.stem))
        ]

    def _listing(self, relative: str, *, deep: bool) -> list[Path]:
        if (relative, deep) not in self._listings:
            folder = self._root / "inputs" / relative
            if deep:
                paths = files_under(folder)
            else:
                paths = sorted(
                    path for path in folder.glob("*") if path.is_file() and not is_clutter(path.name)
                )
            self._listings[relative, deep] = paths
        return self._listings[relative, deep]

    def _facts_of(self, path: Path, folder: DatedFolder | None = None) -> dict[str, Any]:
        facts = self._facts.get(path)
        if facts is not None and (not folder or "covers" in facts):
            return facts
        name = path.relative_to(self._root).as_posix()
        status = path.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        facts = self._remembered.get(name, {})
        if facts.get("stamp") != stamp or (folder and "covers" not in facts):
            source = Source.read(path, name)
            facts = {"name": name, "stamp": stamp, "sha256": source.sha256}
            if folder:
                facts["covers"] = _days_covered(source, folder)
            if time.time_ns() - status.st_ctime_ns > _SETTLED_NS:
                self._remembered[name] = facts
                self._learnt = True
        self._facts[path] = facts
        return facts

    def _load_cache(self) -> dict[str, dict[str, Any]]:
        try:
            return dict(json.loads(self._cache_path.read_bytes())[code_version()])
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def _save_cache(self) -> None:
        if self._learnt:
            self._learnt = False
            # An auditor's copy of the root may be read-only, and the cache only saves time.
            with suppress(OSError):
                write_file(self._cache_path, json.dumps({code_version(): self._remembered}))


def loosely(name: str) -> str:
    return name.casefold().replace(" ", "_").replace("-", "_")


def _days_covered(source: Source, folder: DatedFolder) -> list[str] | None:
    try:
        span = folder.covers(source)
    except PocError:
        return _EVERY_DAY
    return [day.isoformat() for day in span] if span else None
