"""Which worker has taken which runs off the queue.

A run shows its own sign of life only once it has started. Until then, it lives or dies with its worker.
"""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_FOLDER = "workers"


@contextmanager
def claims_of_this_worker(home: Path) -> Iterator[Path]:
    """A folder in which to leave an empty file named for each run that is taken."""
    folder = home / _FOLDER / secrets.token_hex(8)
    with _sign_of_life(folder):
        folder.mkdir()
        yield folder
        # A worker that stops in good order puts back what it has not started.
        _forget(folder)


def abandoned_runs(home: Path) -> Iterator[str]:
    """The ids of the runs that dead workers held. Each worker is forgotten once its runs have been given."""
    for folder in [path for path in (home / _FOLDER).glob("*") if path.is_dir()]:
        with suppress(Timeout), _sign_of_life(folder).acquire(blocking=False):
            yield from [claim.name for claim in folder.glob("*")]
            _forget(folder)


def _sign_of_life(folder: Path) -> FileLock:
    return FileLock(folder.with_suffix(".lock"), thread_local=False)


def _forget(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()
