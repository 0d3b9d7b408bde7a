"""Markdown in which users' text stays text."""

import re

import pandas as pd

from poc_pipeline.outputs.display import shown_columns

_MOST_CHARACTERS = 1_000
# Markup, HTML, table bars, the marks by which bare addresses become links, and those that start a list.
_MARKUP = re.compile(
    r"[\\`*_\[\]<>|~#&!$@]|:(?=//)|(?<=www)\.|^[-+](?![\d.])|(?<=\d)[.)](?= )", re.IGNORECASE
)


def as_text(text: str) -> str:
    """Markdown that shows this text as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split())[:_MOST_CHARACTERS])


def markdown_table(frame: pd.DataFrame) -> str:
    columns = shown_columns(frame)
    rule = ["---:" if column.numeric else "---" for column in columns]
    rows = zip(*(column.cells for column in columns), strict=True)
    lines = [[column.heading for column in columns], rule, *(map(as_text, row) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
