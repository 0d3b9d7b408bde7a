"""How a kind of charge is declared, and where all of them are found."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, TypeVar

from poc_pipeline.billing import kinds
from poc_pipeline.billing.causes import COMMON_CAUSES, Cause
from poc_pipeline.billing.lines import Line
from poc_pipeline.rules.families import ALL_RULES
from poc_pipeline.tabular.model import Register
from poc_pipeline.working.terms import POOL

Source = TypeVar("Source")


@dataclass(frozen=True, eq=False)
class Kind(Generic[Source]):
    """All that the product knows of one `component` of a bill."""

    component: str
    title: str
    # Its lines, from a `Month`, or for a kind that clears the ledger from the `Books`.
    lines: Callable[[Source], Iterable[Line]]
    part: int
    # Its place on a bill. Leave gaps, so that another can come between.
    rank: int
    # Where the regulations deal with it, and how sure that reading is.
    topic: str
    basis: str
    rule_sets: tuple[str, ...] = ALL_RULES
    # If that differs under the 2020 rules.
    basis_in_2020: str = ""
    # It comes from the ledger, and so is never assessed again or corrected.
    clears_ledger: bool = False
    # It raises more than the licensees are due, and so goes into the ledger as a credit with this cause.
    credited_as: Cause | None = None
    # What `poc diff` puts it down to when it has no formula, or is on only one of two bills.
    effect: str = POOL
    # It pays for the lines that its zone uses in the study.
    by_usage: bool = False
    # A published statement shows it among the bilateral charges.
    is_bilateral: bool = False
    # What an invoice says under its title, if the line has no place or subject.
    remark: str = ""
    # Registers that it reads, beyond those that every month does.
    registers: tuple[Register, ...] = field(default=())

    @property
    def earns_credits(self) -> bool:
        """Credits are shared by part 1, less what is handed back, whose payer would get it again."""
        is_handed_back = self.credited_as is not None and self.credited_as not in COMMON_CAUSES
        return self.part == 1 and not self.clears_ledger and not is_handed_back


def charge(title: str, **details: Any) -> Callable[[Callable[[Source], Iterable[Line]]], Kind[Source]]:
    """Declares a `Kind`. The function's name is its `component`."""
    return lambda lines: Kind(lines.__name__, title, lines, **details)


@cache
def all_kinds() -> dict[str, Kind]:
    """By component, in the order of a bill."""
    modules = (
        importlib.import_module(module.name)
        for module in pkgutil.iter_modules(kinds.__path__, f"{kinds.__name__}.")
    )
    found = {value for module in modules for value in vars(module).values() if isinstance(value, Kind)}
    return {
        kind.component: kind
        for kind in sorted(found, key=lambda kind: (kind.part, kind.rank, kind.component))
    }


@cache
def all_causes() -> dict[str, Cause]:
    """By name, in the order of a month's entries."""
    causes = {*COMMON_CAUSES, *(kind.credited_as for kind in all_kinds().values() if kind.credited_as)}
    return {cause.name: cause for cause in sorted(causes, key=lambda cause: (cause.rank, cause.name))}


def components_where(test: Callable[[Kind], bool]) -> list[str]:
    return [kind.component for kind in all_kinds().values() if test(kind)]
