"""Remembers which of the user's files a command has read, so that no result is written over one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from poc_pipeline.errors import UsageError

# By device and inode, which see through links, other spellings and disks that ignore letter case.
_read: dict[tuple[int, int], Path] | None = None


@contextmanager
def guarding_originals() -> Iterator[None]:
    """For the length of one command. Outside it nothing is remembered, so a server's memory cannot grow."""
    global _read
    before = _read
    _read = {}
    try:
        yield
    finally:
        _read = before


def remember_original(path: Path) -> None:
    """Notes an input, so that no result is written over it."""
    if _read is not None:
        _read[_identity(path)] = path


def refuse_original(target: Path) -> None:
    """Raises if this is a file that the command has read."""
    original = _read.get(_identity(target)) if _read and target.exists() else None
    # The inode of a file that has since been deleted may be another's now.
    if original and original.exists() and original.samefile(target):
        raise UsageError(
            f"{original} is one of the inputs, and a result would replace it. Write somewhere else."
        )


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
