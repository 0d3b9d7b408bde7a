"""The week's meter checks."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from poc_pipeline.errors import listing
from poc_pipeline.meters.checks.buses import METER_BUSES, buses_from
from poc_pipeline.meters.checks.curves import MOST_SUSPECTS_DRAWN, Role
from poc_pipeline.meters.checks.earlier_weeks import (
    NO_HISTORY,
    WEEKS_COMPARED,
    EarlierWeek,
    History,
    declared_medians,
)
from poc_pipeline.meters.checks.examine import examine
from poc_pipeline.meters.checks.findings import Cause
from poc_pipeline.meters.checks.tolerances import SECTION, Tolerances
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import OWN_METERS_ONLY
from poc_pipeline.pipeline.step import Change, Check, Frames, Need, step
from poc_pipeline.pipeline.steps.metering.energy import stored_energy
from poc_pipeline.pipeline.steps.metering.readings import stored_data
from poc_pipeline.pipeline.steps.metering.registers import (
    LATER_METERS,
    MASTER_MISREAD,
    METERING_REGISTERS,
    accounts_of,
    metering_of,
)
from poc_pipeline.registers.studies import DECLARED_LOSSES
from poc_pipeline.store.schema import Field, Table, Type

METER_FINDINGS = Table(
    "meter_findings",
    "What looks wrong with the week's meters after repairs, most urgent first, with the repair for each.",
    [
        Field("rank", Type.INTEGER, "First what stops the week, then by the energy at stake."),
        Field("cause", Type.TEXT, "The likely cause.", choices=[cause.value for cause in Cause]),
        Field("location", Type.TEXT, 'The location; several, joined by "or", if the readings cannot tell.'),
        Field("meter", Type.TEXT, "The serial of its meter, or of each."),
        Field("start", Type.TIME, "When the first block starts."),
        Field("end", Type.TIME, "When the last block ends."),
        Field("blocks", Type.INTEGER, "How many blocks between the two are affected."),
        Field("at_stake_mwh", Type.NUMBER, "The energy in doubt, if known.", "MWh", nullable=True, minimum=0),
        Field("stops_week", Type.FLAG, "Whether an account lacks data because of it."),
        Field("affects_loss", Type.FLAG, "Whether an account is worked out from this location."),
        Field("detail", Type.TEXT, "What was seen."),
        Field("formula", Type.TEXT, "The formula of the suggested repair, if there is one."),
        Field("shift_blocks", Type.INTEGER, "The suggested repair's shift."),
        Field("use_file", Type.TEXT, "The file that the suggested repair trusts."),
    ],
    key=["rank"],
)

SUSPECT_CURVES = Table(
    "suspect_curves",
    f"The first {MOST_SUSPECTS_DRAWN} suspects of meter_findings, each with its earlier weeks and witnesses.",
    [
        Field("rank", Type.INTEGER, "The finding."),
        Field("location", Type.LABEL, "The suspect."),
        Field("role", Type.LABEL, "Whose curve this is.", choices=[role.value for role in Role]),
        Field("label", Type.LABEL, "Which week or witness."),
        Field("block_start", Type.TIME, "The block of this week. An earlier week's are moved onto it."),
        Field("mwh", Type.NUMBER, "What the suspect read, or what the witness says that it should.", "MWh"),
    ],
)
_CHANGES = [
    LATER_METERS,
    Change("rule", "Meters and losses are compared with earlier weeks."),
    Change("fault", "A failed PT fuse was put down to the CT ratio, and the * marker was not weighed."),
    Change("tables", "The suspects' curves are kept.", new_tables=[SUSPECT_CURVES.name]),
    MASTER_MISREAD,
    Change("fault", "A large station's shutdown in a small region could be blamed on a meter."),
    Change("fault", "One payer's meters were checked as if they gave its region's loss."),
]


def _warning(name: str, description: str) -> Check:
    return Check(name, description, blocking=False)


_CAUSES_OF = {
    _warning("meters_received", "Each meter has a reading in each block."): (Cause.MISSING,),
    _warning("meters_in_master", "Each meter received, and each id needed, is in the master."): (
        Cause.NOT_IN_MASTER,
        Cause.UNDEFINED,
    ),
    _warning("files_agree", "No two files disagree on a block."): (Cause.CONFLICTING_DUPLICATE,),
    _warning("registers_agree", "Each day's blocks match the register's change."): (Cause.REGISTER_MISMATCH,),
    _warning("readings_move", "No meter is stuck, or at zero with no witness."): (
        Cause.STUCK,
        Cause.ZERO_RUN,
    ),
    _warning("polarity_is_right", "No meter reads with the opposite sign."): (Cause.REVERSED_POLARITY,),
    _warning("ratios_are_right", "No meter reads as if on another CT ratio."): (Cause.WRONG_CT_RATIO,),
    _warning("fuses_hold", "No meter reads as if a PT fuse had failed."): (Cause.PT_FUSE_FAILURE,),
    _warning("clocks_agree", "No meter's clock is whole blocks out."): (Cause.CLOCK_SHIFT,),
    _warning("check_meters_agree", "Main and check meters otherwise agree."): (Cause.CHECK_METER_DIFFERS,),
    _warning("line_ends_agree", "The ends of each line otherwise agree."): (Cause.LINE_ENDS_DIFFER,),
    _warning("buses_balance", "Each bus otherwise balances."): (Cause.BUS_IMBALANCE,),
    _warning("loss_is_steady", "No region's loss otherwise jumps."): (Cause.LOSS_JUMP,),
}


@step(
    Cadence.WEEK,
    "meters",
    tables=[METER_FINDINGS, SUSPECT_CURVES],
    needs=[
        "meter_readings",
        Need("location_energy", -WEEKS_COMPARED, -1, feedback=True, advisory=True),
        Need("block_losses", -WEEKS_COMPARED, -1, feedback=True, advisory=True),
    ],
    checks=list(_CAUSES_OF),
    registers=[*METERING_REGISTERS, METER_BUSES, DECLARED_LOSSES],
    changes=_CHANGES,
)
def meter_findings(build: Build) -> Frames:
    """Which meters are missing or wrong, and how to repair each. It is built even when the week stops."""
    metering = metering_of(build)
    buses = buses_from(build.register(METER_BUSES, required=False), metering.formulas)
    energy = LocationEnergy(stored_data(build), metering)
    tolerances = Tolerances(**build.parameters(SECTION))
    history = _history(build) if tolerances.loss_shift_points else NO_HISTORY
    every_block = np.ones(len(energy.blocks), bool)
    findings, curves = examine(
        energy,
        every_block,
        buses,
        accounts_of(build),
        tolerances,
        history,
        gives_losses=not build.holds(OWN_METERS_ONLY),
    )
    if build.parameter("metering.missing_as_zero"):
        findings["stops_week"] &= findings.cause == Cause.CONFLICTING_DUPLICATE
    rows = list(findings.itertuples())
    for check, causes in _CAUSES_OF.items():
        found = (row for row in rows if row.cause in causes)
        named = [f"{row.location or row.meter or row.detail} ({row.cause})" for row in found]
        build.check(check.name, not named, f"{listing(named, most=8) or 'Nothing was found'}.")
    build.note(f"{len(findings):,} findings, of which {findings.stops_week.sum():,} stop the week.")
    build.note(f"{len(metering.pairs):,} pairs and {len(buses):,} buses are listed for comparison.")
    build.note(f"Earlier weeks compared: {len(history.weeks)}.")
    return {METER_FINDINGS.name: findings, SUSPECT_CURVES.name: curves}


def _earlier_mwh(build: Build, week: Period, locations: Sequence[str]) -> np.ndarray:
    energy = stored_energy(build, week, locations)
    return energy.values[[energy.row_of[location] for location in locations]]


def _history(build: Build) -> History:
    """Only these findings rest on the earlier weeks, and nothing rests on the findings."""
    weeks = []
    for week in (build.period.shifted(offset) for offset in range(-WEEKS_COMPARED, 0)):
        if build.is_built("block_losses", week) and build.is_built("location_energy", week):
            losses = build.table("block_losses", week, columns=["region", "loss_mwh", "loss_pct"])
            whole = [
                (region, own) for region, own in losses.groupby("region") if len(own) == week.block_count
            ]
            weeks.append(
                EarlierWeek(
                    f"the week of {week.label}",
                    partial(_earlier_mwh, build, week),
                    loss_mwh={region: own.loss_mwh.to_numpy() for region, own in whole},
                    loss_pct={region: own.loss_pct.mean() for region, own in whole},
                )
            )
    return History(weeks, declared_medians(build.register(DECLARED_LOSSES, required=False)))
