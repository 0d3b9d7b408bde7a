"""A file that only the first of several writers gets to write, with no lock and no hard link."""

import errno
import secrets
import time
from pathlib import Path

from poc_pipeline.outputs.atomic import sync_folder, write_file

_MOST_TRIES = 100
_LONGEST_PAUSE_MS = 50


def write_once(path: Path, data: bytes) -> bool:
    """False if the file was there first. Whoever is killed at any point, it is whole or absent.

    A rename replaces what it finds, so each writer first lays down a draft, then deletes its rivals'
    drafts, and only then looks for the file. Of any two writers, the later to lay its draft either deletes
    the other's, whose rename then fails, or finds the file that it has become.
    """
    for _ in range(_MOST_TRIES):
        if path.exists():
            return False
        if _won(path, data):
            sync_folder(path.parent)
            return True
        time.sleep(secrets.randbelow(_LONGEST_PAUSE_MS) / 1000)
    raise OSError(
        errno.EBUSY, "it could not be put in place. Check the folder's rights, and try again", str(path)
    )


def _won(path: Path, data: bytes) -> bool:
    # Short, since Windows limits the length of a path.
    prefix = f".{path.stem[:16]}."
    draft = path.with_name(f"{prefix}{secrets.token_hex(8)}.tmp")
    write_file(draft, data)
    try:
        for rival in list(path.parent.iterdir()):
            if rival.name.startswith(prefix) and rival != draft:
                rival.unlink(missing_ok=True)
        if path.exists():
            return False
        draft.replace(path)
    # A rival deleted this draft or, on Windows, has its own in use.
    except (FileNotFoundError, PermissionError):
        return False
    finally:
        draft.unlink(missing_ok=True)
    return True
