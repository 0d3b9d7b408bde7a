"""Writes that happen whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from poc_pipeline.errors import UsageError
from poc_pipeline.originals import refuse_original


@contextmanager
def replacing(path: Path | str) -> Iterator[BinaryIO]:
    """A stream whose content takes the file's place only if the block ends well."""
    target = _target(Path(path))
    draft = _side_file(target)
    try:
        with _durable(draft, target) as stream:
            yield stream
        draft.replace(target)
    finally:
        _remove(draft)
    sync_folder(target.parent)


def write_file(path: Path | str, content: bytes | str) -> None:
    with replacing(path) as stream:
        stream.write(_encoded(content))


def write_files(folder: Path | str, files: Mapping[str, bytes | str]) -> None:
    """Write every file, or leave them all as they were. Other files in the folder stay.

    Nothing is replaced until all the content is on disk, so only a crash amid the renames leaves a mixture.
    """
    targets = {name: _target(_inside(Path(folder), name)) for name in files}
    drafts = {target: _side_file(target) for target in targets.values()}
    try:
        for name, target in targets.items():
            with _durable(drafts[target], target) as stream:
                stream.write(_encoded(files[name]))
        _swap_in(drafts)
    finally:
        for draft in drafts.values():
            _remove(draft)
    for parent in {target.parent for target in drafts}:
        sync_folder(parent)


def _swap_in(drafts: Mapping[Path, Path]) -> None:
    backups = []
    with ExitStack() as undo:
        for target, draft in drafts.items():
            if target.exists():
                backups.append(target.replace(_side_file(target)))
                undo.callback(backups[-1].replace, target)
            else:
                undo.callback(_remove, target)
            draft.replace(target)
        undo.pop_all()
    for backup in backups:
        _remove(backup)


def _inside(folder: Path, name: str) -> Path:
    if Path(name).anchor or ".." in Path(name).parts:
        raise ValueError(f"{name!r} leaves the folder; pass users' text through safe_file_name")
    return folder / name


def _target(path: Path) -> Path:
    if path.exists() and not path.is_file():
        raise UsageError(f"{path} is a folder or a device, so a file cannot be written there. Name a file.")
    refuse_original(path)
    return path.resolve() if path.is_symlink() else path


def _side_file(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.tmp")


@contextmanager
def _durable(draft: Path, target: Path) -> Iterator[BinaryIO]:
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        # Users know the file that they asked for, not its draft.
        if error.filename in (None, str(draft)):
            error.filename = str(target)
        raise


def _encoded(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def sync_folder(folder: Path) -> None:
    """Make a rename in it outlast a power cut. Windows and some network disks cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
