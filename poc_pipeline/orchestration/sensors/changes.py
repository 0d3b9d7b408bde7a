"""Tells quickly whether anything in a data root has changed, however many files it holds.

Folders, registers and the newest files are looked at every time, so a file that arrives, goes or is replaced
shows at once. Older files take turns, so one that is written over in place shows within a round of turns.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from poc_pipeline.pipeline.input_files import is_settled, stamp_of
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot
from poc_pipeline.store.manifest import sha256_of

FILES_IN_A_BATCH = 20_000


def inputs_digest(root: DataRoot) -> tuple[str, bool]:
    """A digest of the stamps of poc.toml and the inputs, and whether a further change is sure to alter it."""
    folder = root.path / ".cache" / "watched"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        if digests := _unchanged(root, folder):
            return sha256_of(" ".join(digests).encode()), True
        digests, settled = _take_stock(root, folder)
        return sha256_of(" ".join(digests).encode()), settled


def store_digest(root: DataRoot) -> tuple[str, bool]:
    """Likewise. The store never writes a file in place, so the stamps of its upper folders tell all."""
    folders = [path for pattern in ("*/", "*/*/") for path in root.store.path.glob(pattern)]
    statuses = list(_statuses(sorted(map(str, folders))))
    return _digest(statuses), all(is_settled(status) for _, status in statuses)


def _unchanged(root: DataRoot, folder: Path) -> list[str] | None:
    """Each batch's digest, if the first batch and the one whose turn it is are as they were."""
    try:
        stock = json.loads((folder / "stock.json").read_bytes())
        digests: list[str] = stock["digests"]
        turn = stock["turn"] % max(len(digests) - 1, 1) + 1
        for number in {0, min(turn, len(digests) - 1)}:
            paths = json.loads((folder / f"{number}.json").read_bytes())
            # A copy of a root brings the original's paths with it.
            if stock["root"] != str(root.path) or _digest(_statuses(paths)) != digests[number]:
                return None
    except (OSError, ValueError, LookupError, TypeError):
        return None
    _write(folder / "stock.json", stock | {"turn": turn})
    return digests


def _take_stock(root: DataRoot, folder: Path) -> tuple[list[str], bool]:
    (folder / "stock.json").unlink(missing_ok=True)
    always = list(_statuses([str(root.path / SETTINGS_FILE)]))
    files: list[tuple[str, os.stat_result]] = []
    waiting = [str(root.inputs)]
    while waiting:
        path = waiting.pop()
        # Its stamp is taken before it is listed, so that a file arriving in between shows next time.
        always += _statuses([path])
        with suppress(OSError), os.scandir(path) as listing:
            entries = [(entry.path, entry.is_dir(follow_symlinks=False)) for entry in listing]
            waiting += sorted(name for name, is_folder in entries if is_folder)
            found = _statuses(sorted(name for name, is_folder in entries if not is_folder))
            # Registers are few, and are what people edit in place.
            if path == str(root.inputs / "registers"):
                always += found
            else:
                files += found
    files.sort(key=lambda found: -max(found[1].st_mtime_ns, found[1].st_ctime_ns))
    batches = [always + files[:FILES_IN_A_BATCH]]
    batches += [
        files[first : first + FILES_IN_A_BATCH]
        for first in range(FILES_IN_A_BATCH, len(files), FILES_IN_A_BATCH)
    ]
    digests = [_digest(batch) for batch in batches]
    settled = root.inputs.is_dir() and all(is_settled(status) for _, status in batches[0])
    if settled:
        for number, batch in enumerate(batches):
            _write(folder / f"{number}.json", [path for path, _ in batch])
        _write(folder / "stock.json", {"root": str(root.path), "digests": digests, "turn": 0})
    return digests, settled


def _statuses(paths: Iterable[str]) -> Iterator[tuple[str, os.stat_result]]:
    for path in paths:
        try:
            yield path, os.stat(path)  # noqa: PTH116  # making a Path would double the time
        except OSError:
            continue


def _digest(statuses: Iterable[tuple[str, os.stat_result]]) -> str:
    return sha256_of(os.fsencode("\n".join(f"{path} {stamp_of(status)}" for path, status in statuses)))


def _write(path: Path, content: object) -> None:
    # A file that a power cut leaves half written is only a reason to take stock again.
    path.write_text(json.dumps(content), encoding="utf-8")
