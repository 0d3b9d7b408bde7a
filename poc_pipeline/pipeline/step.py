"""How a step is declared. The same declaration yields its Dagster asset, its checks and its docs."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from poc_pipeline.periods import Cadence
from poc_pipeline.sources import Source
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.tabular.model import Register

if TYPE_CHECKING:
    from poc_pipeline.pipeline.build import Build

Frames = Mapping[str, pd.DataFrame]
Calculation = Callable[["Build"], Frames | pd.DataFrame]


@dataclass(frozen=True)
class Need:
    """An asset that a step may read, and for which periods. Offsets count the step's own periods.

    A `feedback` need reads earlier periods of an asset that lies downstream. Dagster refuses such a
    loop, so it is left off the graph; manifests record it like any other.
    """

    asset: str
    first_offset: int = 0
    last_offset: int = 0
    feedback: bool = False


@dataclass(frozen=True)
class Check:
    """A test beyond the schema. If a blocking one fails, nothing is published; the others warn."""

    name: str
    description: str
    blocking: bool = True


@dataclass(frozen=True)
class DatedFolder:
    """A folder under `inputs/` whose files each cover some days, so that a period reads only its own.

    `covers` gives a file's first and last day, or None if it holds nothing dated. A file for which it
    raises belongs to every period, so that the step's reader reports it.
    """

    path: str
    covers: Callable[[Source], tuple[date, date] | None]


@dataclass(frozen=True, eq=False)
class Step:
    name: str
    description: str
    cadence: Cadence
    group: str
    calculate: Calculation
    tables: tuple[Table, ...]
    needs: tuple[Need, ...]
    checks: tuple[Check, ...]
    registers: tuple[Register, ...]
    dated_folders: tuple[DatedFolder, ...]
    rule_sets: tuple[str, ...]

    def table(self, name: str) -> Table:
        return next(table for table in self.tables if table.name == name)


def step(
    cadence: Cadence,
    group: str,
    *,
    tables: Sequence[Table],
    needs: Sequence[Need | str] = (),
    checks: Sequence[Check] = (),
    registers: Sequence[Register] = (),
    dated_folders: Sequence[DatedFolder] = (),
    rule_sets: Sequence[str] = (),
) -> Callable[[Calculation], Step]:
    """The function's name is the asset key, and its docstring is what the operator reads in the UI.

    Each table gains a first column named after the cadence. Under rules other than `rule_sets`, if
    any are given, the step publishes empty tables.
    """
    period_field = Field(cadence.value, Type.DATE, f"The {cadence}, by its first day.")

    def declare(calculate: Calculation) -> Step:
        return Step(
            name=calculate.__name__,
            description=inspect.getdoc(calculate) or "",
            cadence=cadence,
            group=group,
            calculate=calculate,
            tables=tuple(replace(table, fields=(period_field, *table.fields)) for table in tables),
            needs=tuple(Need(need) if isinstance(need, str) else need for need in needs),
            checks=tuple(checks),
            registers=tuple(registers),
            dated_folders=tuple(dated_folders),
            rule_sets=tuple(rule_sets),
        )

    return declare
