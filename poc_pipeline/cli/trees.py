"""Trees on standard output."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from poc_pipeline.audit.text import Row
from poc_pipeline.cli.terminal import printable

_NARROWEST = 30


def print_rows(rows: Iterable[Row]) -> None:
    """Wrapped and coloured on a terminal. A pipe gets one plain line for each row."""
    if not sys.stdout.isatty():
        for row in rows:
            print(row.branch + "".join(_one_line(text) for text, _ in row.pieces))
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(file=sys.stdout, highlight=False)
    for row in rows:
        text = Text.assemble(*((_one_line(text), style) for text, style in row.pieces))
        lines = text.wrap(console, max(console.width - len(row.indent), _NARROWEST))
        for position, line in enumerate(lines):
            line.rstrip()
            console.print(
                Text.assemble((row.indent if position else row.branch, "dim"), line), soft_wrap=True
            )


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def _one_line(text: str) -> str:
    """A name with a line break in it must not pass for a row of its own."""
    return printable(text.replace("\n", " "))
