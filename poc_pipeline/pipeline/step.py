"""How a step is declared. The same declaration yields its Dagster asset, its checks and its docs."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import Change, Check, DatedFolder, Declaration, Need, RootFact
from poc_pipeline.store.manifest import Manifest
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.tabular.model import Register

Frames = Mapping[str, pd.DataFrame]
# A table of millions of rows, with no key, may come as one or more parts, so that it is never held whole.
FramesOrParts = Mapping[str, pd.DataFrame | Iterator[pd.DataFrame]]
Calculation = Callable[[Build], FramesOrParts | pd.DataFrame]


@dataclass(frozen=True)
class StandIn:
    """What a step does instead in a data root of which a fact holds. Tables that it leaves out are empty."""

    fact: RootFact
    calculate: Callable[[Build], Frames] | None = None


@dataclass(frozen=True, eq=False)
class Step(Declaration):
    calculate: Calculation
    stand_in: StandIn | None = None

    def was_left_empty(self, manifest: Manifest) -> bool:
        """Whether a revision is empty because its data root has no use for this step."""
        if self.stand_in is None or self.stand_in.calculate:
            return False
        return any(read.name == self.stand_in.fact.name for read in manifest.parameters)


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
    changes: Sequence[Change] = (),
    stand_in: StandIn | None = None,
) -> Callable[[Calculation], Step]:
    """The function's name is the asset key, and its docstring is what the operator reads in the UI.

    Each table gains a first column named after the cadence. Under rules other than `rule_sets`, if
    any are given, the step publishes empty tables. `changes` is oldest first, and only ever grows.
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
            changes=tuple(changes),
            stand_in=stand_in,
        )

    return declare
