"""All that a step states about itself: what it reads, what it makes, and how it has changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from poc_pipeline.periods import Cadence
from poc_pipeline.sources import Source
from poc_pipeline.store.schema import Table
from poc_pipeline.tabular.model import Register


@dataclass(frozen=True)
class Need:
    """An asset that a step may read, and for which periods. Offsets count the step's own periods.

    A `feedback` need reads earlier periods of an asset that lies downstream. Dagster refuses such a
    loop, so it is left off the graph; manifests record it like any other.
    An `advisory` one is only compared with, so the step reads it as it stands, even when it is stale.
    """

    asset: str
    first_offset: int = 0
    last_offset: int = 0
    feedback: bool = False
    advisory: bool = False


@dataclass(frozen=True)
class RootFact:
    """Something that is true of only some data roots. A manifest records it where it is true."""

    name: str
    description: str


BY_STATEMENT = RootFact("by_statement", "With no case and no assets, the published statement stands in.")
OWN_METERS_ONLY = RootFact("own_meters_only", "These are one payer's meters, which give no loss.")
ROOT_FACTS = {fact.name: fact for fact in (BY_STATEMENT, OWN_METERS_ONLY)}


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


@dataclass(frozen=True)
class Change:
    """A change that can alter a step's results. `reason` is the sentence that `poc status` gives for it.

    docs/upgrades.md says what each kind asks of its author. `new_tables` names the tables that came with it.
    """

    kind: Literal["rule", "fault", "tables"]
    reason: str
    new_tables: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Declaration:
    name: str
    description: str
    cadence: Cadence
    group: str
    tables: tuple[Table, ...]
    needs: tuple[Need, ...]
    checks: tuple[Check, ...]
    registers: tuple[Register, ...]
    dated_folders: tuple[DatedFolder, ...]
    rule_sets: tuple[str, ...]
    changes: tuple[Change, ...]

    @property
    def version(self) -> int:
        return 1 + len(self.changes)

    @property
    def advises(self) -> bool:
        """Whether it compares its period with others. No step may rest on one that does."""
        return any(need.advisory for need in self.needs)

    def changes_since(self, version: int) -> tuple[Change, ...]:
        return self.changes[version - 1 :]

    def table(self, name: str) -> Table:
        return next(table for table in self.tables if table.name == name)
