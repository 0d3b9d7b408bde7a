"""The master, formulas and metering registers of a data root."""

from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

from poc_pipeline.errors import InputError
from poc_pipeline.meters.accounts import ACCOUNTS, Account, accounts_between
from poc_pipeline.meters.blocks import LATEST, block_number
from poc_pipeline.meters.formulas import Formulas, read_formulas
from poc_pipeline.meters.master import MASTER, Installation, Master, read_master
from poc_pipeline.meters.metering import Metering
from poc_pipeline.meters.pairs import METER_PAIRS, LineLosses, Pair, pairs_from
from poc_pipeline.meters.repairs import METER_REPAIRS, Repair, repairs_between
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.excerpts import excerpt
from poc_pipeline.pipeline.step import Change

FORMULAS_FILE = "FICTMTRS.CFG"
METERING_REGISTERS = (MASTER, METER_PAIRS, METER_REPAIRS, ACCOUNTS)
LATER_METERS = Change("fault", "A meter that is installed later no longer bears on an earlier week.")
MASTER_MISREAD = Change(
    "fault", "A multiplier (MF) in the master was passed over, or applied on top of itself."
)

_Dated = TypeVar("_Dated", Installation, Account)
_parsed_master = lru_cache(maxsize=2)(read_master)
_parsed_formulas = lru_cache(maxsize=2)(read_formulas)


def master_of(build: Build) -> Master:
    source = build.file("registers/master")
    if source is None:
        problem = "there is no such file. Put the master here, or fill in master.csv."
        raise InputError("inputs/registers/master.dat", None, problem)
    return _parsed_master(source)


@excerpt
def old_scale_meters(build: Build) -> list[str]:
    return sorted(master_of(build).old_scale_meters)


def metering_of(build: Build) -> Metering:
    """The metering as it stood at the end of the week."""
    master, pairs, repairs = _meters_of_the_week(build)
    return Metering(master, _formulas(build), pairs, repairs)


def _formulas(build: Build) -> Formulas:
    source = build.file(f"registers/{FORMULAS_FILE}")
    return _parsed_formulas(source) if source else Formulas()


@excerpt
def _meters_of_the_week(build: Build) -> tuple[Master, list[Pair], list[Repair]]:
    """A location that has no meter yet is left out, with its pairs, unless something of the week names it."""
    start, stop = _span(build)
    whole = Metering(master_of(build), _formulas(build))
    first_rows = {rows[0] for rows in whole.master.at_location.values()}
    rows = [
        _ongoing(row, stop) for row in whole.master.installations if row.start < stop or row in first_rows
    ]
    master = Master(tuple(rows))
    losses = LineLosses(**build.parameters("line_loss"))
    pairs = pairs_from(build.register(METER_PAIRS, required=False), master, losses)
    repairs = repairs_between(
        build.register(METER_REPAIRS, required=False), start, stop, master, whole.formulas
    )
    wanted = {
        *(row.location for row in rows if row.start < stop),
        *whole.formulas.reach(whole.formulas.by_location),
        *(account.location for account in accounts_of(build)),
        *(repair.location for repair in repairs),
        *(name for repair in repairs if repair.expression for name in repair.expression.references),
    }
    return (
        Master(tuple(row for row in rows if row.location in wanted)),
        [pair for pair in pairs if {pair.location, pair.partner} <= wanted],
        repairs,
    )


@excerpt
def accounts_of(build: Build) -> list[Account]:
    start, stop = _span(build)
    accounts = accounts_between(build.register(ACCOUNTS), start, stop)
    if not accounts:
        problem = f"no account is open in the {build.period}. List each region's accounts."
        raise InputError("inputs/registers/accounts", None, problem)
    return [_ongoing(account, stop) for account in accounts]


def _ongoing(row: _Dated, stop: int) -> _Dated:
    """Without an end that lies beyond the week, so that setting one later changes nothing here."""
    return replace(row, stop=LATEST) if stop <= row.stop < LATEST else row


def _span(build: Build) -> tuple[int, int]:
    return block_number(build.period.start_time), block_number(build.period.stop_time)
