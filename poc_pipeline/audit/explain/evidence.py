"""Where every branch of an explanation ends: a row of an input file, or a parameter and its clause."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from poc_pipeline.audit.records import Record, setting_text
from poc_pipeline.audit.tree import Node, Place
from poc_pipeline.outputs.display import day_text

OVERRIDDEN = "set in poc.toml"


def place(record: Record, name: str, line: int = 0) -> Place | None:
    return Place(record.file(name), name, int(line)) if name else None


def row_place(record: Record, row: Any) -> Place | None:
    """For a row of a register that this revision read."""
    return place(record, row.source_file, row.source_row)


def files(record: Record, path: str, label: str) -> Iterator[Node]:
    """What a revision found at a path of `inputs/`, such as registers/bus_map, or below it."""
    found = (lookup.files for lookup in record.manifest.lookups if lookup.query.path.startswith(path))
    for file in dict.fromkeys(file for each in found for file in each):
        yield Node("file", label, place=Place(file, file.name))


def parameters(record: Record, *names: str) -> Iterator[Node]:
    """Those of these parameters that the revision read."""
    for read in filter(None, map(record.parameter, names)):
        yield Node(
            "parameter",
            f"{read.name} = {setting_text(read)}",
            detail=read.clause,
            marks=basis_marks(read.basis) + [OVERRIDDEN] * read.overridden,
            facts={"name": read.name, "setting": read.value, "clause": read.clause, "basis": read.basis},
        )


def basis_marks(basis: str) -> list[str]:
    return [] if basis == "source" else [basis]


def flag_marks(flags: str) -> list[str]:
    return [flag for flag in flags.split(";") if flag]


def span_text(first_day: pd.Timestamp, last_day: pd.Timestamp) -> str:
    ends = (("from", first_day), ("to", last_day))
    return " ".join(f"{word} {day_text(day)}" for word, day in ends if pd.notna(day))


def joined(*phrases: object) -> str:
    return ", ".join(str(phrase) for phrase in phrases if phrase)
