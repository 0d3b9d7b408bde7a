"""Tables on standard output, and notes and progress on standard error."""

import io
import logging
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

Advance = Callable[[int, int], None]

MAX_TERMINAL_ROWS = 2_000
_SECONDS_BETWEEN_LINES = 5.0
_CONTROL_CODES = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Text that cannot move the cursor, recolour the screen or reverse what follows it."""
    return _CONTROL_CODES.sub("\ufffd", text)


def use_utf8() -> None:
    """Pipes and redirects get UTF-8, like our files, whatever the locale or code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def showing_warnings() -> Iterator[None]:
    """What the package logs, once each, however many steps read the file that it is about."""
    logger = logging.getLogger("poc_pipeline")
    handler = _Warnings()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._shown:
            self._shown.add(text)
            note(f"Warning: {text}")


def print_table(frame: "pd.DataFrame", title: str | None = None) -> None:
    """A table for the eye on a terminal, and otherwise CSV with no title."""
    if sys.stdout.isatty():
        _draw_table(frame.head(MAX_TERMINAL_ROWS), title)
        if len(frame) > MAX_TERMINAL_ROWS:
            note(
                f"These are the first {MAX_TERMINAL_ROWS:,} of {len(frame):,} rows. Pipe it to get them all."
            )
    else:
        from poc_pipeline.outputs.tables import csv_chunks

        sys.stdout.writelines(csv_chunks(frame))
        sys.stdout.flush()


def _draw_table(frame: "pd.DataFrame", title: str | None) -> None:
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from poc_pipeline.outputs.display import shown_columns

    columns = shown_columns(frame)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    least_width = 0
    for column in columns:
        words = " ".join([column.heading, *column.cells]).split()
        longest_word = min(max(map(cell_len, words), default=1), 30)
        least_width += longest_word + 2
        table.add_column(
            Text(printable(column.heading)),
            justify="right" if column.numeric else "left",
            overflow="fold",
            min_width=longest_word,
        )
    for cells in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*(Text(printable(cell)) for cell in cells))
    console = Console(file=sys.stdout)
    # A figure that is cut or split can be misread, so a table that cannot fit runs past the edge.
    console.width = max(console.width, least_width)
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table, crop=False)


@contextmanager
def progress(label: str) -> Iterator[Advance]:
    """Show that long work is alive. Call what this yields with (done, total) where they are known."""
    if not sys.stderr.isatty():
        yield _plain_progress(label)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns = (text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(file=sys.stderr), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _plain_progress(label: str) -> Advance:
    last_line = time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            note(f"{label}: {done:,} of {total:,}")

    return advance
