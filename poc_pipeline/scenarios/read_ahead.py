"""Parses the next cases in a second process while this one studies the last.

On a national grid, parsing is nearly half the work, and it holds the interpreter lock.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from pathlib import Path

from poc_pipeline.network.read import Snapshot, read_snapshots
from poc_pipeline.sources import Source

# Below this, starting a process costs more than it saves.
WORTHWHILE_BYTES = 8 * 1024**2
_CASES_AHEAD = 2


def snapshots_of_each(files: Sequence[Path]) -> Iterator[Iterable[Snapshot]]:
    """In the files' order. A PyPSA file may hold a year, so those are read here, a snapshot at a time."""
    is_text = all(file.suffix.lower() in (".m", ".raw", ".rawx") for file in files)
    if not is_text or sum(file.stat().st_size for file in files[1:]) < WORTHWHILE_BYTES:
        yield from (read_snapshots([Source.read(file)]) for file in files)
        return
    waiting: deque[Future[list[Snapshot]]] = deque()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent) as reader:
        for file in files:
            waiting.append(reader.submit(_read, file))
            if len(waiting) > _CASES_AHEAD:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _read(file: Path) -> list[Snapshot]:
    return list(read_snapshots([Source.read(file)]))


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
