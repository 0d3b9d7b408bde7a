"""Files on disk.

    format.json                                 the format's version
    tables/<table>/<sha256>.parquet             never changed
    archive/<ab>/<sha256>                       input files, never changed
    manifests/<asset>/<period>/<revision>.json  never changed
    current/<asset>/<period>                    the one pointer that publishing swaps
    final/<period>/<kind>.json                  written once; outranks the pointer

A revision's parts are all on disk before its pointer moves, so nothing needs a lock.
"""

import json
import os
import re
import secrets
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path
from typing import TypeVar

from poc_pipeline.errors import PocError
from poc_pipeline.outputs.atomic import write_file
from poc_pipeline.sources import Source
from poc_pipeline.store.manifest import FinalRecord, InputFile, Manifest, Sealed, sha256_of

FORMAT_VERSION = 1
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
        self._refuse_other_formats()

    def table_path(self, table: str, sha256: str) -> Path:
        return self.path / "tables" / table / f"{sha256}.parquet"

    def archive_path(self, sha256: str) -> Path:
        return self.path / "archive" / sha256[:2] / sha256

    def manifest_path(self, asset: str, period: date, revision: str) -> Path:
        return self.path / "manifests" / asset / period.isoformat() / f"{revision}.json"

    def pointer_path(self, asset: str, period: date) -> Path:
        return self.path / "current" / asset / period.isoformat()

    def final_path(self, kind: str, period: date) -> Path:
        return self.path / "final" / period.isoformat() / f"{kind}.json"

    def table_bytes(self, table: str, sha256: str) -> bytes:
        return _checked(self.table_path(table, sha256), sha256)

    def archived(self, file: InputFile) -> Source:
        return Source(file.name, _checked(self.archive_path(file.sha256), file.sha256))

    def manifest(self, asset: str, period: date, revision: str) -> Manifest:
        path = self.manifest_path(asset, period, revision)
        manifest = _unsealed(path, Manifest)
        if (manifest.asset, manifest.period, manifest.revision) != (asset, period, revision):
            raise DamagedStoreError(path, "the manifest is not the one that its path names")
        return manifest

    def current(self, asset: str, period: date) -> Manifest | None:
        """The final revision if there is one, else the latest draft."""
        final = self.final_record(asset, period)
        revision = final.revisions[asset] if final else self.draft_revision(asset, period)
        return self.manifest(asset, period, revision) if revision else None

    def draft_revision(self, asset: str, period: date) -> str | None:
        path = self.pointer_path(asset, period)
        if not path.exists():
            return None
        pointer = re.fullmatch(rb"([0-9a-f]{64})\n", path.read_bytes())
        if not pointer or not self.manifest_path(asset, period, pointer[1].decode()).exists():
            named = f" ({self.manifest_path(asset, period, pointer[1].decode())})" if pointer else ""
            raise DamagedStoreError(path, f"it points to no manifest{named}")
        return pointer[1].decode()

    def final_records(self, period: date) -> list[FinalRecord]:
        folder = self.final_path("any", period).parent
        return [_unsealed(path, FinalRecord) for path in _visible(folder)]

    def final_record(self, asset: str, period: date) -> FinalRecord | None:
        records = (record for record in self.final_records(period) if asset in record.revisions)
        return min(records, key=lambda record: record.made_final_at, default=None)

    def periods(self, asset: str) -> list[date]:
        """The periods for which an asset has been published."""
        names = (path.name for path in _visible(self.path / "current" / asset))
        return [date.fromisoformat(name) for name in names if re.fullmatch(r"\d{4}-\d\d-\d\d", name)]

    def history(self, asset: str, period: date) -> list[Manifest]:
        """Every revision, oldest first."""
        paths = _visible(self.manifest_path(asset, period, "any").parent)
        manifests = (self.manifest(asset, period, path.stem) for path in paths)
        return sorted(manifests, key=lambda manifest: manifest.run.published_at)

    def publish(self, manifest: Manifest, tables: Mapping[str, bytes], sources: Iterable[Source]) -> Manifest:
        """Make a revision current. If it exists already, its first manifest is kept and returned."""
        if not self.format_path.exists():
            write_file(self.format_path, json.dumps({"format_version": FORMAT_VERSION}) + "\n")
        contents = {self.archive_path(source.sha256): source.data for source in sources}
        contents |= {
            self.table_path(name, manifest.tables[name].sha256): data for name, data in tables.items()
        }
        # A week can be thousands of files, and disks batch the flushes of parallel writers.
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(_put, contents, contents.values()))
        address = (manifest.asset, manifest.period, manifest.revision)
        _write_once(self.manifest_path(*address), manifest.to_bytes())
        published = self.manifest(*address)
        write_file(self.pointer_path(manifest.asset, manifest.period), f"{manifest.revision}\n")
        return published

    def make_final(self, record: FinalRecord) -> bool:
        """False if someone else got there first, in which case theirs stands."""
        return _write_once(self.final_path(record.kind, record.period), record.to_bytes())

    def _refuse_other_formats(self) -> None:
        if not self.format_path.exists():
            return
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
    if sha256_of(data) != sha256:
        raise DamagedStoreError(path, "its content does not match its hash")
    return data


def _unsealed(path: Path, kind: type[SealedRecord]) -> SealedRecord:
    try:
        return kind.from_bytes(_read(path))
    except (ValueError, RecursionError):
        raise DamagedStoreError(path, "it has changed since it was written") from None


def _put(path: Path, data: bytes) -> None:
    """Comparing first spares the disk, and lets a re-run mend a damaged copy."""
    if not path.exists() or path.read_bytes() != data:
        write_file(path, data)


def _write_once(path: Path, data: bytes) -> bool:
    """A hard link, unlike a rename, fails where the name is taken."""
    if path.exists():
        return False
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        write_file(draft, data)
        os.link(draft, path)
    except FileExistsError:
        return False
    finally:
        draft.unlink(missing_ok=True)
    return True
