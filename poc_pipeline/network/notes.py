"""A note says what was assumed or left out. A warning is a note that puts the charges in doubt."""

from collections.abc import Iterable

_WARNING = "Warning: "


def warning(text: str) -> str:
    """The note that gives this warning. It travels with the other notes, so nothing can drop it."""
    return _WARNING + text


def is_warning(note: str) -> bool:
    return note.startswith(_WARNING)


def qualified(where: str, note: str) -> str:
    """A note that holds only somewhere, such as "In snapshot noon". A warning stays one."""
    text = f"{where}: {note.removeprefix(_WARNING)}"
    return warning(text) if is_warning(note) else text


def warnings_among(notes: Iterable[str]) -> list[str]:
    """The text of each distinct warning."""
    return [note.removeprefix(_WARNING) for note in dict.fromkeys(notes) if is_warning(note)]
