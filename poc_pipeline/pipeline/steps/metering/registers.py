"""The master, formulas and metering registers of a data root."""

from poc_pipeline.errors import InputError
from poc_pipeline.meters.accounts import ACCOUNTS, Account, accounts_between
from poc_pipeline.meters.blocks import block_number
from poc_pipeline.meters.formulas import Formulas, read_formulas
from poc_pipeline.meters.master import MASTER, Master, read_master
from poc_pipeline.meters.metering import Metering
from poc_pipeline.meters.pairs import METER_PAIRS, LineLosses, pairs_from
from poc_pipeline.meters.repairs import METER_REPAIRS, repairs_between
from poc_pipeline.pipeline.build import Build

METERING_REGISTERS = (MASTER, METER_PAIRS, METER_REPAIRS, ACCOUNTS)


def master_of(build: Build) -> Master:
    source = build.file("registers/master")
    if source is None:
        problem = "there is no such file. Put the master here, or fill in master.csv."
        raise InputError("inputs/registers/master.dat", None, problem)
    return read_master(source)


def metering_of(build: Build) -> Metering:
    master = master_of(build)
    source = build.file("registers/FICTMTRS.CFG")
    formulas = read_formulas(source) if source else Formulas()
    losses = LineLosses(**build.parameters("line_loss"))
    pairs = pairs_from(build.register(METER_PAIRS, required=False), master, losses)
    repairs = repairs_between(build.register(METER_REPAIRS, required=False), *_span(build), master, formulas)
    return Metering(master, formulas, pairs, repairs)


def accounts_of(build: Build) -> list[Account]:
    accounts = accounts_between(build.register(ACCOUNTS), *_span(build))
    if not accounts:
        problem = f"no account is open in the {build.period}. List each region's accounts."
        raise InputError("inputs/registers/accounts", None, problem)
    return accounts


def _span(build: Build) -> tuple[int, int]:
    return block_number(build.period.start_time), block_number(build.period.stop_time)
