"""A month's bills and all that lies behind them, as one zip that stands without its data root."""

import json
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from poc_pipeline.audit.verify.hashes import LAYOUT, Inspection
from poc_pipeline.errors import InputError, PocError, UsageError, listing
from poc_pipeline.originals import remember_original
from poc_pipeline.outputs.atomic import replacing
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot

MOST_BYTES = 256 * 1024**3
MOST_ENTRIES = 2_000_000
# Meter text that format 1 archived shrinks about tenfold, and the rest hardly at all.
MOST_EXPANSION = 100
EXPANSION_IS_FREE_BELOW_BYTES = 64 * 1024**2
# These are read whole. A manifest of 100,000 meter files is a quarter of this.
MOST_RECORD_BYTES = 64 * 1024**2
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, RuntimeError)


def write_bundle(root: DataRoot, month: Period, path: Path) -> None:
    """The same store gives the same bytes."""
    Revision.required(root.store, "bills", month)
    inspection = Inspection(root.store)
    inspection.slots([("bills", month.start), ("recovery", month.start)])
    inspection.finish()
    if inspection.damage:
        raise PocError(
            f"No bundle was written, since these are damaged: {listing(sorted(inspection.damage), most=5)}."
        )
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as bundle:
        bundle.writestr(_entry(SETTINGS_FILE), _settings(root, month))
        for file in sorted(inspection.checked):
            entry = _entry(file.relative_to(root.path).as_posix(), file.stat().st_size)
            with file.open("rb") as source, bundle.open(entry, "w") as target:
                shutil.copyfileobj(source, target)


def _entry(name: str, size: int = 0) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.file_size = size
    entry.external_attr = 0o644 << 16
    entry.compress_type = zipfile.ZIP_STORED if name.endswith((".parquet", ".zst")) else zipfile.ZIP_DEFLATED
    return entry


def _settings(root: DataRoot, month: Period) -> str:
    """Written afresh, since the root's own may hold a cluster's passwords. Manifests hold the parameters."""
    title = json.dumps(root.settings.title, ensure_ascii=False).replace("\x7f", "")
    synthetic = str(root.settings.synthetic).lower()
    return (
        f"start = {root.settings.start}\nend = {month.last_day}\ntitle = {title}\nsynthetic = {synthetic}\n"
    )


@contextmanager
def opened_bundle(path: Path) -> Iterator[DataRoot]:
    """Unpacked into a temporary folder. Only names that a store could have are let out of the zip."""
    with tempfile.TemporaryDirectory(prefix="poc-bundle-") as folder:
        _unpack(path, Path(folder))
        try:
            yield DataRoot.open(folder)
        except PocError as error:
            kind = UsageError if isinstance(error, UsageError) else PocError
            raise kind(str(error).replace(str(Path(folder).resolve()), str(path))) from None
        # Its hashes can be sound and its tables still be nonsense.
        except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, AssertionError) as error:
            problem = f"its records do not hold together ({error!r:.200}). `poc verify` says which."
            raise InputError(str(path), None, problem) from None


def _unpack(path: Path, folder: Path) -> None:
    place = None
    try:
        with zipfile.ZipFile(path) as bundle:
            remember_original(path)
            entries = [entry for entry in bundle.infolist() if not entry.is_dir()]
            _admit(path, entries, shutil.disk_usage(folder).free)
            for entry in entries:
                place = f"entry {entry.filename}"
                target = folder / entry.filename
                target.parent.mkdir(parents=True, exist_ok=True)
                # The stream ends at the size that the entry declares, which is what was admitted.
                with bundle.open(entry) as source, target.open("xb") as copy:
                    shutil.copyfileobj(source, copy)
    except _DAMAGE as error:
        raise InputError(str(path), place, f"this is not a sound zip ({error}). Ask for it again.") from None


def _admit(path: Path, entries: list[zipfile.ZipInfo], free_bytes: int) -> None:
    size = sum(entry.file_size for entry in entries)
    most = min(MOST_BYTES, max(EXPANSION_IS_FREE_BELOW_BYTES, MOST_EXPANSION * path.stat().st_size))
    if size > most or len(entries) > MOST_ENTRIES:
        limits = (
            f"{MOST_BYTES // 1024**3} GiB, {MOST_EXPANSION} times its own size, or {MOST_ENTRIES:,} entries"
        )
        raise InputError(str(path), None, f"it unpacks past the limit of {limits}, so it is not a bundle.")
    if size > free_bytes:
        problem = f"unpacking it needs {size / 1024**3:.1f} GiB. Set TMPDIR to a disk with that much free."
        raise InputError(str(path), None, problem)
    seen: set[str] = set()
    for entry in entries:
        if objection := _objection(entry, seen):
            raise InputError(
                str(path), f'entry "{entry.filename[:200]}"', f"{objection}. Ask for the bundle again."
            )
        seen.add(entry.filename)
    if SETTINGS_FILE not in seen:
        raise InputError(
            str(path), None, "this is not a bundle. `poc verify --month M --pack FILE` makes one."
        )


def _objection(entry: zipfile.ZipInfo, seen: set[str]) -> str | None:
    folder, _, name = entry.filename.partition("/")
    kind = next(
        (kind for kind, pattern in LAYOUT.items() if folder == "store" and pattern.fullmatch(name)), None
    )
    if kind is None and entry.filename != SETTINGS_FILE:
        return "no bundle has a file of this name"
    if entry.filename in seen:
        return "the zip holds this name twice"
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return "it is not packed with Deflate"
    if kind not in ("table", "input") and entry.file_size > MOST_RECORD_BYTES:
        return f"it is over the limit of {MOST_RECORD_BYTES // 1024**2} MiB for a record"
    return None
