"""Statements named by their paths, with no data root."""

from collections.abc import Iterable
from pathlib import Path

from poc_pipeline.sources import Source, read_sources
from poc_pipeline.statements.model import Statement
from poc_pipeline.statements.reader import read_statements
from poc_pipeline.statements.roster import Roster


def load_statements(paths: Iterable[Path | str], dics: Path | str | None = None) -> list[Statement]:
    """With each name as it was published, unless a file of DICs says otherwise."""
    if dics:
        return load_roster(paths, dics).statements
    return read_statements(source for path in paths for source in read_sources(path))


def load_roster(paths: Iterable[Path | str], dics: Path | str | None = None) -> Roster:
    return Roster.read(load_statements(paths), Source.read(dics) if dics else None)
