"""Files on disk.

    format.json                                 the format's version
    tables/<table>/<sha256>.parquet             never changed
    archive/<ab>/<sha256>.zst                   input files, never changed; format 1 did not pack them
    manifests/<asset>/<period>/<revision>.json  never changed
    current/<asset>/<period>                    the one pointer that publishing swaps
    final/<period>/<kind>[.<place>...].json     written once; outranks the pointer (see finals.py)

A revision's parts are all on disk before its pointer moves, so nothing needs a lock.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.outputs.atomic import write_file
from poc_pipeline.sources import Source
from poc_pipeline.store import archive, finals
from poc_pipeline.store.manifest import FinalEntry, FinalRecord, InputFile, Manifest, Sealed, sha256_of
from poc_pipeline.store.schema import Table, same_content
from poc_pipeline.store.write_once import write_once

FORMAT_VERSION = 2
_MOST_BYTES_PACKED_SLOWLY = 8 * 1024**2
_MOST_FILES_WITHOUT_THREADS = 16
_MOST_FRAMES_KEPT = 1000
_MOST_RECORDS_KEPT = 500
_MOST_ROWS_KEPT = 2000
_CHANGED = "its content does not match its hash"
SealedRecord = TypeVar("SealedRecord", bound=Sealed)


class DamagedStoreError(PocError):
    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(path, problem)
        self.path = path
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.path}: {self.problem}. Restore it from a backup; `poc verify` lists all the damage."


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.format_path = path / "format.json"
        self._format_version()
        # What never changes is read once. Later months read the same earlier ones again and again.
        self._manifests: dict[tuple[str, date, str], Manifest] = {}
        self._final_entries: dict[Path, FinalEntry] = {}

    def table_path(self, table: str, sha256: str) -> Path:
        return self.path / "tables" / table / f"{sha256}.parquet"

    def archive_path(self, sha256: str) -> Path:
        plain = self.path / "archive" / sha256[:2] / sha256
        return plain if plain.exists() else plain.with_suffix(archive.SUFFIX)

    def manifest_path(self, asset: str, period: date, revision: str) -> Path:
        return self.path.joinpath("manifests", asset, period.isoformat(), f"{revision}.json")

    def pointer_path(self, asset: str, period: date) -> Path:
        return self.path.joinpath("current", asset, period.isoformat())

    def final_folder(self, period: date) -> Path:
        return self.path / "final" / period.isoformat()

    def final_path(self, entry: FinalEntry) -> Path:
        return self.final_folder(entry.period) / finals.file_name(entry)

    def table_bytes(self, table: str, sha256: str) -> bytes:
        return _checked(self.table_path(table, sha256), sha256)

    def frame(
        self, manifest: Manifest, table: Table, columns: Sequence[str] | None = None, filters: Any = None
    ) -> pd.DataFrame:
        """One of a revision's tables. It is empty if the step has gained it since."""
        if table.name not in manifest.tables:
            return table.empty(columns)
        stored = manifest.tables[table.name]
        data = self.table_bytes(table.name, stored.sha256)
        if filters is None and stored.rows <= _MOST_ROWS_KEPT:
            return _small_frame(table, data, tuple(columns or ())).copy(deep=False)
        return table.from_parquet(data, columns, filters)

    def archived(self, file: InputFile) -> Source:
        return Source(file.name, _checked(self.archive_path(file.sha256), file.sha256))

    def manifest(self, asset: str, period: date, revision: str) -> Manifest:
        address = (asset, period, revision)
        if address not in self._manifests:
            path = self.manifest_path(*address)
            manifest = _unsealed(path, Manifest)
            if (manifest.asset, manifest.period, manifest.revision) != address:
                raise DamagedStoreError(path, "the manifest is not the one that its path names")
            self._manifests[address] = manifest
        return self._manifests[address]

    def current(self, asset: str, period: date) -> Manifest | None:
        """The final revision if there is one, else the latest draft."""
        final = self.final_record(asset, period)
        revision = final.revisions[asset] if final else self.draft_revision(asset, period)
        return self.manifest(asset, period, revision) if revision else None

    def draft_revision(self, asset: str, period: date) -> str | None:
        path = self.pointer_path(asset, period)
        try:
            pointer = re.fullmatch(rb"([0-9a-f]{64})\n", path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        if not pointer or not self.manifest_path(asset, period, pointer[1].decode()).exists():
            named = f" ({self.manifest_path(asset, period, pointer[1].decode())})" if pointer else ""
            raise DamagedStoreError(path, f"it points to no manifest{named}")
        return pointer[1].decode()

    def final_entries(self, period: date) -> list[FinalEntry]:
        """All that was ever made final or withdrawn for a period, each kind in order."""
        entries = finals.in_order(map(self.final_entry, _visible(self.final_folder(period))))
        if entry := finals.after_a_gap(entries):
            raise DamagedStoreError(self.final_path(entry), "the record before it is missing")
        return entries

    def final_entry(self, path: Path) -> FinalEntry:
        if path not in self._final_entries:
            entry = _unsealed(path, finals.type_of(path.name))
            if path != self.final_path(entry):
                raise DamagedStoreError(path, "the record is not the one that its path names")
            self._final_entries[path] = entry
        return self._final_entries[path]

    def final_records(self, period: date) -> list[FinalRecord]:
        """Those that stand."""
        return [act.record for act in finals.acts(self.final_entries, period) if not act.withdrawal]

    def issues(self, month: date) -> list[finals.Finalised]:
        """Each time that a month's bills were issued, oldest first. All but the last were withdrawn."""
        return [act for act in finals.acts(self.final_entries, month) if act.record.kind == finals.BILLS]

    def final_record(self, asset: str, period: date) -> FinalRecord | None:
        records = (record for record in self.final_records(period) if asset in record.revisions)
        return next(records, None)

    def periods(self, asset: str) -> list[date]:
        """The periods for which an asset has been published."""
        names = (path.name for path in _visible(self.path / "current" / asset))
        return [date.fromisoformat(name) for name in names if re.fullmatch(r"\d{4}-\d\d-\d\d", name)]

    def history(self, asset: str, period: date) -> list[Manifest]:
        """Every revision, oldest first."""
        paths = _visible(self.manifest_path(asset, period, "any").parent)
        manifests = (self.manifest(asset, period, path.stem) for path in paths)
        return sorted(manifests, key=lambda manifest: manifest.run.published_at)

    def as_first_written(self, asset: str, period: date, tables: Mapping[str, bytes]) -> dict[str, bytes]:
        """These tables, each in the bytes of an earlier revision of the period that has the same content.

        Another release of the Parquet library writes other bytes. Keeping the first keeps the table's hash,
        and so all that was made from it stays fresh.
        """
        earlier: list[Manifest] = []
        with suppress(DamagedStoreError):
            earlier = self.history(asset, period)
        return {name: self._first_written(name, data, earlier) for name, data in tables.items()}

    def _first_written(self, table: str, data: bytes, earlier: list[Manifest]) -> bytes:
        hashes = dict.fromkeys(each.tables[table].sha256 for each in earlier if table in each.tables)
        if sha256_of(data) in hashes:
            return data
        for sha256 in hashes:
            with suppress(DamagedStoreError):
                stored = self.table_bytes(table, sha256)
                if same_content(stored, data):
                    return stored
        return data

    def publish(self, manifest: Manifest, tables: Mapping[str, bytes], sources: Iterable[Source]) -> Manifest:
        """Make a revision current. If it exists already, its first manifest is kept and returned."""
        self._raise_format()
        files = {self.archive_path(source.sha256): source.data for source in sources}
        is_large = sum(map(len, files.values())) > _MOST_BYTES_PACKED_SLOWLY
        paths = [self.table_path(name, manifest.tables[name].sha256) for name in tables]
        # A week can be thousands of files, and disks batch the flushes of parallel writers.
        with ThreadPoolExecutor(32) as pool:
            each = pool.map if len(files) > _MOST_FILES_WITHOUT_THREADS else map
            archived = each(partial(_archive, quickly=is_large), files, files.values())
            list(chain(archived, each(_put, paths, tables.values())))
        address = (manifest.asset, manifest.period, manifest.revision)
        write_once(self.manifest_path(*address), manifest.to_bytes())
        published = self.manifest(*address)
        write_file(self.pointer_path(manifest.asset, manifest.period), f"{manifest.revision}\n")
        return published

    def make_final(self, entry: FinalEntry) -> bool:
        """False if someone else got there first, in which case theirs stands."""
        self._raise_format()
        return write_once(self.final_path(entry), entry.to_bytes())

    def _raise_format(self) -> None:
        """Before any write, so that an earlier release refuses the store and does not call it damaged."""
        if self._format_version() != FORMAT_VERSION:
            write_file(self.format_path, json.dumps({"format_version": FORMAT_VERSION}) + "\n")

    def _format_version(self) -> int | None:
        """None for a store that nothing has written to. A format that this release cannot read is refused."""
        if not self.format_path.exists():
            return None
        try:
            version = int(json.loads(self.format_path.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise DamagedStoreError(self.format_path, "it does not state a format version") from None
        if version > FORMAT_VERSION:
            raise PocError(
                f"{self.format_path}: the store has format {version}, and this release reads up to "
                f"format {FORMAT_VERSION}. Upgrade poc-pipeline."
            )
        if version < 1:
            raise DamagedStoreError(self.format_path, f"there was never a format {version}")
        return version


def _visible(folder: Path) -> list[Path]:
    """A folder's files, without the drafts that a killed run leaves behind."""
    return sorted(path for path in folder.iterdir() if path.name[0] != ".") if folder.is_dir() else []


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise DamagedStoreError(path, "the file is missing") from None


def _checked(path: Path, sha256: str) -> bytes:
    data = _read(path)
    if path.suffix == archive.SUFFIX:
        try:
            data = b"".join(archive.unpacked_pieces(data))
        except ValueError:
            raise DamagedStoreError(path, _CHANGED) from None
    if sha256_of(data) != sha256:
        raise DamagedStoreError(path, _CHANGED)
    return data


# Each step opens the store anew. It checks the files again, and need not parse them again.
_small_frame = lru_cache(_MOST_FRAMES_KEPT)(Table.from_parquet)


@lru_cache(_MOST_RECORDS_KEPT)
def _parsed(kind: type[Sealed], data: bytes) -> Any:
    return kind.from_bytes(data)


def _unsealed(path: Path, kind: type[SealedRecord]) -> SealedRecord:
    try:
        return _parsed(kind, _read(path))
    except (ValueError, RecursionError):
        raise DamagedStoreError(path, "it has changed since it was written") from None


def _put(path: Path, data: bytes) -> None:
    """Comparing first spares the disk, and lets a re-run mend a damaged copy."""
    if not path.exists() or path.read_bytes() != data:
        write_file(path, data)


def _archive(path: Path, content: bytes, *, quickly: bool) -> None:
    if path.suffix != archive.SUFFIX:
        _put(path, content)
    elif not path.exists() or not archive.is_sealed(path.read_bytes()):
        write_file(path, archive.packed(content, quickly=quickly))
