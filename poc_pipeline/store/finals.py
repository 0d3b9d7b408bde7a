"""Which of the entries under `final/` count, and which records stand.

Each kind has a numbered series of entries for a period, and entries are only ever added. An act that needs
several, such as issuing bills and notifying their rates, gives them all one time and writes the bills' last.
The others count only once that one is there, so an act that is cut short has changed nothing.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date
from typing import NamedTuple

from poc_pipeline.periods import IST
from poc_pipeline.store.manifest import FinalEntry, FinalRecord, Withdrawal

BILLS = "bills"
FILE_NAME = r"[a-z][a-z0-9_]*(?:\.[0-9]+(?:\.withdrawn)?)?\.json"
_WITHDRAWN = ".withdrawn.json"


class Finalised(NamedTuple):
    record: FinalRecord
    withdrawal: Withdrawal | None


def file_name(entry: FinalEntry) -> str:
    """bills.json, then bills.2.withdrawn.json, then bills.3.json."""
    stem = entry.kind if entry.place == 1 else f"{entry.kind}.{entry.place}"
    return stem + (_WITHDRAWN if isinstance(entry, Withdrawal) else ".json")


def type_of(name: str) -> type[FinalEntry]:
    """The kind of entry that a file of this name holds."""
    return Withdrawal if name.endswith(_WITHDRAWN) else FinalRecord


def date_of(record: FinalRecord) -> date:
    """The date that its documents bear."""
    return record.invoicing.dated if record.invoicing else record.made_final_at.astimezone(IST).date()


def in_order(entries: Iterable[FinalEntry]) -> list[FinalEntry]:
    return sorted(entries, key=lambda entry: (entry.period, entry.kind, entry.place))


def after_a_gap(entries: Iterable[FinalEntry]) -> FinalEntry | None:
    """The first entry that is out of its place. With a withdrawal lost, the wrong bills would stand."""
    seen: Counter[str] = Counter()
    for entry in entries:
        seen[entry.kind] += 1
        if entry.place != seen[entry.kind]:
            return entry
    return None


def acts(entries_of: Callable[[date], list[FinalEntry]], period: date) -> list[Finalised]:
    """What was made final for a period, leaving out the entries of acts that were cut short."""

    def counts(entry: FinalEntry) -> bool:
        return entry.completed_in is None or any(
            last.completed_in is None and last.made_final_at == entry.made_final_at
            for last in entries_of(entry.completed_in)
        )

    return with_withdrawals(filter(counts, entries_of(period)))


def with_withdrawals(entries: Iterable[FinalEntry]) -> list[Finalised]:
    """Each record, with the first withdrawal that follows it in its series."""
    found = []
    next_withdrawal: dict[tuple[date, str], Withdrawal] = {}
    for entry in reversed(in_order(entries)):
        if isinstance(entry, Withdrawal):
            next_withdrawal[entry.period, entry.kind] = entry
        else:
            found.append(Finalised(entry, next_withdrawal.get((entry.period, entry.kind))))
    return found[::-1]
