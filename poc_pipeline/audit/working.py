"""Follows the links between stored workings."""

from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from poc_pipeline.audit.records import Record
from poc_pipeline.working.terms import LOOK_UP, Term

MISMATCH = "mismatch"


class Found(NamedTuple):
    """A term, and the revision from which its own links start."""

    record: Record
    term: Term


def at_end_of(record: Record, path: Any) -> Record:
    """`path` is a list of steps and days, as a look-up stores it."""
    for step, day in path:
        record = record.behind(step, date.fromisoformat(day) if day else None)
    return record


def is_link(term: Term) -> bool:
    return term.kind == LOOK_UP and term.label == "term"


def named(record: Record, name: str) -> Found:
    """The term of this name in a revision's working, with its links followed."""
    term = record.working.get(name)
    return followed(record, term) if term else Found(record, mismatch(record))


def followed(record: Record, term: Term) -> Found:
    """The term itself or, for a link, what it leads to, at the link's own value and effect if it has them."""
    if not is_link(term):
        return Found(record, term)
    record, target = named(at_end_of(record, term.facts["path"]), str(term.facts["name"]))
    if term.value is not None and term.value != target.value:
        target = replace(target, value=term.value, parts=(), formula="")
    if term.effect:
        target = replace(target, effect=term.effect)
    return Found(record, target)


def mismatch(record: Record) -> Term:
    """Stands in for a working that was not stored and that replay does not give."""
    manifest = record.manifest
    return Term(
        MISMATCH,
        "Its working cannot be shown",
        detail=f"release {manifest.code_version} stored none, and replaying {manifest.asset} for the "
        f"{record.period} does not give what was stored. `poc verify` shows the difference",
        facts={"asset": manifest.asset},
    )
