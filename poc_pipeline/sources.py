"""A user's file, read once: the bytes that are parsed are the bytes that are hashed and archived."""

import codecs
import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath

from poc_pipeline.errors import InputError
from poc_pipeline.originals import remember_original

MAX_FILE_BYTES = 2 * 1024**3

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Only the offending bytes, so that one stray byte does not garble a file that is otherwise UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows_1252", _as_windows_1252)


@dataclass(frozen=True)
class Source:
    """A file's name, as messages should show it, and its content."""

    name: str
    data: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path | str, name: str | None = None) -> "Source":
        path = Path(path)
        name = name or str(path)
        try:
            if path.is_dir():
                raise InputError(name, None, "this is a folder. Name a file inside it.")
            if path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(name, None, "the file is over the limit of 2 GiB. Split it.")
            remember_original(path)
            return cls(name, path.read_bytes())
        except FileNotFoundError:
            raise InputError(name, None, "there is no such file. Check the path.") from None
        except OSError as error:
            raise InputError(name, None, f"the file cannot be read: {error.strerror}.") from None

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def wide_or_marked_encoding(self) -> str | None:
        """The encoding that a byte-order mark or UTF-16's zero bytes give away."""
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.data.startswith(mark):
                return encoding
        head = self.data[:400]
        if len(head) >= 4:
            if head[1::2].count(0) > len(head) // 4 and 0 not in head[0:4:2]:
                return "utf-16-le"
            if head[0::2].count(0) > len(head) // 4 and 0 not in head[1:4:2]:
                return "utf-16-be"
        return None

    def text(self) -> str:
        """The content with every line ending as a newline. Bytes that are not UTF-8 are Windows-1252."""
        encoding = self.wide_or_marked_encoding
        try:
            text = self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                problem = f"the file starts as {encoding} but does not stay so. Save it again as UTF-8."
                raise InputError(self.name, f"byte {error.start:,}", problem) from None
            text = self.data.decode("utf-8", errors="windows_1252")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        # DOS programs end a file with Ctrl-Z.
        return text.rstrip("\x1a")


def is_clutter(name: str) -> bool:
    """Whether a path is an operating system's or editor's side file, or a copy still under way."""
    path = PurePosixPath(name)
    return (
        any(part.startswith(".") or part == "__MACOSX" for part in path.parts)
        or path.name.startswith("~$")
        or path.name.lower() in {"thumbs.db", "desktop.ini"}
        or path.suffix.lower() in {".part", ".crdownload", ".filepart", ".tmp"}
    )


def files_under(folder: Path) -> list[Path]:
    """Every file below a folder, in a fixed order, without clutter."""
    found: list[Path] = []
    with suppress(FileNotFoundError, NotADirectoryError, PermissionError), os.scandir(folder) as entries:
        for entry in sorted(entries, key=lambda entry: os.path.normcase(entry.name)):
            if entry.is_dir(follow_symlinks=False):
                if not entry.name.startswith(".") and entry.name != "__MACOSX":
                    found += files_under(folder / entry.name)
            elif entry.is_file() and not is_clutter(entry.name):
                found.append(folder / entry.name)
    return found


def read_sources(path: Path | str) -> list[Source]:
    """The file at a path, or every file below it."""
    path = Path(path)
    if not path.is_dir():
        return [Source.read(path)]
    files = files_under(path)
    if not files:
        raise InputError(str(path), None, "the folder holds no files.")
    return [Source.read(file) for file in files]
