"""Every file of a store against its hash, and every reference against the file that it names."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from poc_pipeline.errors import listing
from poc_pipeline.sources import files_under
from poc_pipeline.store import archive
from poc_pipeline.store.finals import FILE_NAME, acts
from poc_pipeline.store.manifest import FinalEntry, FinalRecord, Manifest
from poc_pipeline.store.store import FORMAT_VERSION, DamagedStoreError, Store

_NAME = "([a-z][a-z0-9_]*)"
_DAY = r"([0-9]{4}-[0-9]{2}-[0-9]{2})"
_HASH = "([0-9a-f]{64})"
LAYOUT = {
    "format": re.compile(r"format\.json"),
    "table": re.compile(rf"tables/{_NAME}/{_HASH}\.parquet"),
    "input": re.compile(rf"archive/([0-9a-f]{{2}})/{_HASH}(?:\.zst)?"),
    "manifest": re.compile(rf"manifests/{_NAME}/{_DAY}/{_HASH}\.json"),
    "pointer": re.compile(rf"current/{_NAME}/{_DAY}"),
    "final": re.compile(rf"final/{_DAY}/{FILE_NAME}"),
}
_FORMAT_FILES = {
    (json.dumps({"format_version": version}) + "\n").encode() for version in range(1, FORMAT_VERSION + 1)
}
_MISSING = "the file is missing"
Slot = tuple[str, date]


class Inspection:
    """Ask for the whole store or for some revisions, then `finish`. It goes on past any damage."""

    def __init__(self, store: Store, is_in_scope: Callable[[Manifest], bool] = lambda _: True) -> None:
        """Of a revision that is out of scope, only the manifest and the tables are checked."""
        self.store = store
        self._is_in_scope = is_in_scope
        self.damage: dict[Path, str] = {}
        self.checked: set[Path] = set()
        self.manifests: dict[Path, Manifest] = {}
        self._finals: list[FinalRecord] = []
        # The revision that readers get: the final one, or else the pointer's.
        self.current: dict[Slot, Manifest] = {}
        self.withdrawn: list[Manifest] = []
        self._entries: dict[date, list[FinalEntry]] = {}
        self._blobs: dict[Path, list[str]] = {}
        self._waiting: list[Manifest] = []

    def whole_store(self, *, needs_pointers: bool = True) -> None:
        for path in files_under(self.store.path):
            try:
                self._any_file(path)
            except ValueError:
                self.damage[path] = "no store has a file of this name"
        for period in sorted(self._entries):
            self._made_final(period)
        self._follow()
        if needs_pointers:
            self._lost_pointers()

    def slots(self, slots: Iterable[Slot]) -> None:
        """These assets and periods as they now stand, and all that lies behind them."""
        wanted = set(slots)
        for slot in wanted:
            if self.store.pointer_path(*slot).exists():
                self._pointer(*slot)
        self._follow()
        in_scope = filter(self._is_in_scope, self.manifests.values())
        assets_of: dict[date, set[str]] = defaultdict(set)
        for asset, period in (*wanted, *((manifest.asset, manifest.period) for manifest in in_scope)):
            assets_of[period].add(asset)
        for period in sorted(assets_of):
            self._made_final(period, assets_of[period])
        self._follow()

    def finish(self) -> None:
        path = self.store.format_path
        self.checked.add(path)
        if not path.is_file():
            self.damage[path] = _MISSING
        elif path.read_bytes() not in _FORMAT_FILES:
            self.damage[path] = "it has changed since it was written"
        with ThreadPoolExecutor(4) as pool:
            for (path, uses), problem in zip(
                self._blobs.items(), pool.map(_blob_problem, self._blobs), strict=True
            ):
                self.checked.add(path)
                if problem:
                    held = f". It holds {listing(list(dict.fromkeys(uses)), most=3)}" if uses else ""
                    self.damage[path] = problem + held

    def _any_file(self, path: Path) -> None:
        name = path.relative_to(self.store.path).as_posix()
        matches = ((kind, pattern.fullmatch(name)) for kind, pattern in LAYOUT.items())
        kind, match = next(((kind, match) for kind, match in matches if match), ("", None))
        if match is None:
            raise ValueError(name)
        if kind in ("table", "input"):
            self._blobs.setdefault(path, [])
        elif kind == "manifest":
            self._manifest(match[1], date.fromisoformat(match[2]), match[3])
        elif kind == "pointer":
            self._pointer(match[1], date.fromisoformat(match[2]))
        elif kind == "final":
            self._final_entries(date.fromisoformat(match[1]))

    def _manifest(self, asset: str, period: date, revision: str) -> Manifest | None:
        path = self.store.manifest_path(asset, period, revision)
        if path not in self.checked:
            self.checked.add(path)
            try:
                self.manifests[path] = self.store.manifest(asset, period, revision)
                self._waiting.append(self.manifests[path])
            except DamagedStoreError as error:
                self.damage[path] = error.problem
        return self.manifests.get(path)

    def _pointer(self, asset: str, period: date) -> None:
        self.checked.add(self.store.pointer_path(asset, period))
        try:
            revision = self.store.draft_revision(asset, period)
        except DamagedStoreError as error:
            self.damage[error.path] = error.problem
            return
        if revision and (manifest := self._manifest(asset, period, revision)):
            self.current.setdefault((asset, period), manifest)

    def _final_entries(self, period: date) -> list[FinalEntry]:
        if period not in self._entries:
            self._entries[period] = []
            # File by file first, so that each damaged one is named.
            for path in files_under(self.store.final_folder(period)):
                with self._noting_damage():
                    self.store.final_entry(path)
            with self._noting_damage():
                self._entries[period] = self.store.final_entries(period)
        return self._entries[period]

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except DamagedStoreError as error:
            self.damage.setdefault(error.path, error.problem)

    def _made_final(self, period: date, assets: set[str] | None = None) -> None:
        """The records, standing or withdrawn, that hold any of these assets: by default, all."""
        entries = self._final_entries(period)
        kinds = {
            entry.kind
            for entry in entries
            if isinstance(entry, FinalRecord) and (assets is None or assets & entry.revisions.keys())
        }
        self.checked.update(self.store.final_path(entry) for entry in entries if entry.kind in kinds)
        for record, withdrawal in reversed(acts(self._final_entries, period)):
            if record.kind not in kinds:
                continue
            self._finals.append(record)
            for asset, revision in record.revisions.items():
                manifest = self._manifest(asset, period, revision)
                if manifest and withdrawal:
                    self.withdrawn.append(manifest)
                elif manifest:
                    self.current[asset, period] = manifest

    def _follow(self) -> None:
        while self._waiting:
            manifest = self._waiting.pop()
            for name, table in manifest.tables.items():
                use = f"{name} for {manifest.period}"
                self._blobs.setdefault(self.store.table_path(name, table.sha256), []).append(use)
            if not self._is_in_scope(manifest):
                continue
            for file in manifest.files:
                self._blobs.setdefault(self.store.archive_path(file.sha256), []).append(file.name)
            self._parents(manifest)

    def _parents(self, manifest: Manifest) -> None:
        for upstream in manifest.upstream:
            parent = (
                self._manifest(upstream.asset, upstream.period, upstream.revision)
                if upstream.revision
                else None
            )
            held = (
                {name: table.sha256 for name, table in parent.tables.items()} if parent else upstream.tables
            )
            if not upstream.tables.items() <= held.items():
                path = self.store.manifest_path(manifest.asset, manifest.period, manifest.revision)
                self.damage[path] = f"it names a table that its revision of {upstream.asset} does not hold"

    def _lost_pointers(self) -> None:
        """A killed run can leave a manifest with no pointer, but then nothing has read it."""
        read = {
            (each.asset, each.period)
            for one in self.manifests.values()
            for each in one.upstream
            if each.revision
        }
        read |= {(asset, final.period) for final in self._finals for asset in final.revisions}
        for slot in sorted(read):
            if not self.store.pointer_path(*slot).exists():
                self.damage[self.store.pointer_path(*slot)] = _MISSING


def _blob_problem(path: Path) -> str | None:
    try:
        digest = _content_hash(path)
    except ValueError:
        digest = ""
    except FileNotFoundError:
        return _MISSING
    except OSError as error:
        return f"the file cannot be read: {error.strerror}"
    return None if digest == path.stem else "its content does not match its hash"


def _content_hash(path: Path) -> str:
    if path.suffix != archive.SUFFIX:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    digest = hashlib.sha256()
    for piece in archive.unpacked_pieces(path.read_bytes()):
        digest.update(piece)
    return digest.hexdigest()
