"""A DIC's metered drawal, block by block, from a loose file."""

import logging

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, BLOCKS_PER_HOUR, TIMEZONE, Cadence, Period
from poc_pipeline.registers.contracts import MAX_MW
from poc_pipeline.sources import Source
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.tabular.validity import refuse_rows


def _quantity(name: str, description: str, *aliases: str) -> Column:
    return Column(name, Kind.NUMBER, description, False, aliases, minimum=-MAX_MW, maximum=MAX_MW)


DRAWAL = Register(
    "drawal",
    "What a DIC drew from the inter-state system in each block.",
    (
        Column(
            "block_start",
            Kind.TIME,
            "When the block starts; or its day, beside block.",
            aliases=("time", "timestamp", "datetime", "date"),
        ),
        Column("block", Kind.INTEGER, "From 1 to 96.", required=False, minimum=1, maximum=BLOCKS_PER_DAY),
        _quantity("mw", "The mean over the block.", "drawal_mw", "metered_mw"),
        _quantity("mwh", "Or the block's energy.", "drawal_mwh", "energy_mwh"),
        Column(
            "short_term_mw",
            Kind.NUMBER,
            "T-GNA held in the block.",
            required=False,
            aliases=("t_gna_mw",),
            default=0.0,
            minimum=0,
        ),
    ),
)


def read_drawal_mw(source: Source, month_of_use: Period) -> np.ndarray:
    """Drawal less short-term access, in every block of the month of use, or of the one month in the file."""
    rows = read_register(source, DRAWAL)
    starts = rows["block_start"]
    if (starts == starts.dt.normalize()).all():
        starts = starts + (rows["block"].fillna(1).astype("int64") - 1) * BLOCK
    rows = rows.assign(block_start=starts, mw=rows["mw"].fillna(rows["mwh"] * BLOCKS_PER_HOUR))
    if rows["mw"].isna().all():
        raise InputError(source.name, None, 'it has no drawal. Give it under "mw" or "mwh", for each block.')
    refuse_rows(rows, starts != starts.dt.floor(BLOCK), lambda row: "a block starts on a quarter of an hour.")
    refuse_rows(
        rows, starts.duplicated(), lambda row: "this block is given twice. Give one DIC's net drawal."
    )
    month = _month_to_use(source, starts, month_of_use)
    blocks = pd.date_range(month.start, periods=month.block_count, freq=BLOCK, tz=TIMEZONE)
    rows = rows.set_index("block_start").reindex(blocks)
    if len(missing := blocks[rows["mw"].isna()]):
        problem = (
            f"{len(missing):,} blocks of {month.label} have no drawal, the first at "
            f"{missing[0]:%Y-%m-%d %H:%M}. Give every block of the month of use, {month_of_use.label}."
        )
        raise InputError(source.name, None, problem)
    if rows["mw"].sum() < 0:
        raise InputError(
            source.name, None, "the month's drawal is negative. Give drawal as a positive figure."
        )
    return (rows["mw"] - rows["short_term_mw"]).to_numpy(float)


def _month_to_use(source: Source, starts: pd.Series, month_of_use: Period) -> Period:
    """Statements come two months late, so a state may well try its latest meters against the last one."""
    month = Period.containing(Cadence.MONTH, starts.min().date())
    if month == month_of_use or starts.max() >= month.stop_time or len(starts) < month.block_count:
        return month_of_use
    logging.getLogger(__name__).warning(
        "%s is for %s, but the statement is for use in %s. Its blocks are priced at that statement's rate.",
        source.name,
        month.label,
        month_of_use.label,
    )
    return month
