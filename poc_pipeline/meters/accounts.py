"""A region's accounts: the entities and neighbouring regions whose energy makes up its loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, did_you_mean
from poc_pipeline.meters.blocks import EARLIEST, LATEST, day_number
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.periods import BLOCKS_PER_DAY
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import row_error
from poc_pipeline.tabular.spelling import fold

KINDS = ("entity", "region")

ACCOUNTS = Register(
    "accounts",
    "Who feeds and draws from each region, and the location that meters each.",
    (
        Column("region", Kind.TEXT, "The region whose loss this account enters"),
        Column("entity", Kind.TEXT, "A DIC, another entity, or a neighbouring region", aliases=("account",)),
        Column("location", Kind.TEXT, "A real or fictitious location", aliases=("location_id", "loc_id")),
        Column("sign", Kind.INTEGER, "1 if the location reads positive when it feeds the region, else -1"),
        Column(
            "kind",
            Kind.TEXT,
            "region for a neighbouring region. One that has accounts here is known as such.",
            False,
            choices=KINDS,
            default="entity",
        ),
        Column("exempt", Kind.FLAG, "Whether it is a renewable that bears no loss", required=False),
        Column("valid_from", Kind.DATE, "The first day", required=False, aliases=("from", "start")),
        Column("valid_to", Kind.DATE, "The last day", required=False, aliases=("to", "end")),
    ),
)


@dataclass(frozen=True, slots=True)
class Account:
    region: str
    entity: str
    kind: str
    exempt: bool
    location: str
    sign: int
    start: int
    stop: int
    file: str
    line: int

    def open_in(self, blocks: np.ndarray) -> np.ndarray:
        return (self.start <= blocks) & (blocks < self.stop)

    def error(self, problem: str) -> InputError:
        return InputError(self.file, f"row {self.line}", problem)


def accounts_between(register: pd.DataFrame, start: int, stop: int) -> list[Account]:
    """The accounts that are open at any time between two blocks."""
    # One region, however it is typed, keeps its first spelling.
    regions = {fold(name): name for name in reversed(register.region.tolist())}
    accounts = []
    for row in register.itertuples():
        if row.sign not in (1, -1):
            raise row_error(row, f"the sign is {row.sign}. It must be 1 or -1.")
        first = EARLIEST if pd.isna(row.valid_from) else _first_block(row.valid_from)
        end = LATEST if pd.isna(row.valid_to) else _first_block(row.valid_to + timedelta(days=1))
        if end <= first:
            raise row_error(row, "valid_to is before valid_from. Correct one of them.")
        if first < stop and start < end:
            kind = "region" if fold(row.entity) in regions.keys() - {fold(row.region)} else row.kind
            entity = regions.get(fold(row.entity), row.entity) if kind == "region" else row.entity
            who = regions[fold(row.region)], entity, kind, row.exempt, row.location.upper(), row.sign
            accounts.append(Account(*who, first, end, row.source_file, row.source_row))
    accounts.sort(key=lambda each: (each.region, each.location, each.start))
    for earlier, later in pairwise(accounts):
        if (earlier.region, earlier.location) == (
            later.region,
            later.location,
        ) and later.start < earlier.stop:
            raise later.error(
                f"row {earlier.line} already counts {later.location} in {later.region}. Remove one."
            )
    return sorted(accounts, key=lambda each: (each.region, each.entity))


def needed_blocks(accounts: Sequence[Account], energy: LocationEnergy) -> dict[str, np.ndarray]:
    """For each location, the blocks in which an account uses it."""
    needed: dict[str, np.ndarray] = {}
    for account in accounts:
        if account.location not in energy.row_of:
            hint = did_you_mean(account.location, energy.locations)
            raise account.error(f"location {account.location} is not in the master or the formulas.{hint}")
        needed[account.location] = needed.get(account.location, False) | account.open_in(energy.blocks)
    return needed


def _first_block(day: pd.Timestamp) -> int:
    return day_number(day.date()) * BLOCKS_PER_DAY
