"""Recomputes many revisions side by side, one process to a core."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from poc_pipeline.audit.verify.recompute import Replay, replay
from poc_pipeline.store.manifest import Manifest
from poc_pipeline.store.store import Store
from poc_pipeline.tuning import tune_process

# Starting a process costs about as much as recomputing fifty small revisions.
LEAST_REVISIONS_PER_PROCESS = 100
# Neighbours in time read the same registers and earlier tables, which a process keeps.
_REVISIONS_AT_A_TIME = 12


def replays(store: Store, manifests: Sequence[Manifest]) -> Iterator[Replay]:
    """In order, and the same on any number of cores."""
    done = 0
    process_count = min(core_count(), len(manifests) // LEAST_REVISIONS_PER_PROCESS)
    if process_count > 1:
        pool = ProcessPoolExecutor(process_count, multiprocessing.get_context("spawn"), _start)
        try:
            # If memory runs out and a process is killed, this one does the rest alone.
            with suppress(BrokenProcessPool):
                for result in pool.map(
                    partial(_replay, store.path), manifests, chunksize=_REVISIONS_AT_A_TIME
                ):
                    done += 1
                    yield result
        finally:
            pool.shutdown(wait=done == len(manifests), cancel_futures=True)
    yield from (replay(store, manifest) for manifest in manifests[done:])


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start() -> None:
    tune_process()
    # Ctrl-C is the parent's to report.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


_opened = cache(Store)


def _replay(path: Path, manifest: Manifest) -> Replay:
    return replay(_opened(path), manifest)
