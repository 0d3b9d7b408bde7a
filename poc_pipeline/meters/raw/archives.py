"""Zips, opened in memory and within limits. Nothing is extracted to disk."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from poc_pipeline.errors import InputError
from poc_pipeline.sources import Source, is_clutter
from poc_pipeline.tabular.rows import quoted

MOST_EXPANDED_BYTES = 2 * 1024**3
# Meter text shrinks about tenfold, and a dead meter's about two hundredfold.
MOST_EXPANSION = 500
EXPANSION_IS_FREE_BELOW_BYTES = 32 * 1024**2
MOST_MEMBERS = 500_000
DEEPEST_NESTING = 4

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
_ESCAPES = re.compile(r"^/|^[A-Za-z]:|(^|/)\.\.(/|$)")


@dataclass
class _Allowance:
    """What a zip and the zips inside it may still expand to."""

    bytes_left: int
    members_left: int = MOST_MEMBERS


def unzipped(source: Source) -> Iterator[Source]:
    """Each file in a zip, and in zips inside it, named as if the zip were a folder."""
    limit = min(MOST_EXPANDED_BYTES, max(EXPANSION_IS_FREE_BELOW_BYTES, MOST_EXPANSION * len(source.data)))
    return _members(source, _Allowance(limit), depth=1)


def _members(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    if depth > DEEPEST_NESTING:
        raise InputError(
            source.name, None, f"zips are nested past the limit of {DEEPEST_NESTING}. Unpack it."
        )
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
            for entry in entries:
                _admit(source.name, entry, allowance)
            for entry in entries:
                path = entry.filename.replace("\\", "/").removeprefix("./")
                if entry.is_dir() or is_clutter(path):
                    continue
                with archive.open(entry) as stream:
                    # Asking for the declared size keeps an entry that understates it within the limit.
                    member = Source(f"{source.name}/{path}", stream.read(entry.file_size))
                yield from _members(member, allowance, depth + 1) if member.suffix == ".zip" else [member]
    except _DAMAGE as error:
        raise InputError(source.name, None, f"the zip is damaged ({error}). Copy it again.") from None


def _admit(file: str, entry: zipfile.ZipInfo, allowance: _Allowance) -> None:
    allowance.bytes_left -= entry.file_size
    allowance.members_left -= 1
    if _ESCAPES.search(entry.filename.replace("\\", "/")):
        problem = "this path escapes the zip's folder. Make the zip again from inside the folder."
    elif entry.flag_bits & 1:
        problem = "this entry needs a password. Make the zip again without one."
    elif entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        problem = "this entry is not packed with Deflate, the usual method. Unpack the zip, or make it again."
    elif allowance.bytes_left < 0:
        limit = f"{MOST_EXPANDED_BYTES // 1024**3} GiB, or {MOST_EXPANSION} times its own size"
        problem = f"the zip expands past the limit of {limit}. Split it or unpack it."
    elif allowance.members_left < 0:
        problem = f"the zip is past the limit of {MOST_MEMBERS:,} entries. Split it."
    else:
        return
    raise InputError(file, f"entry {quoted(entry.filename, 200)}", problem)
