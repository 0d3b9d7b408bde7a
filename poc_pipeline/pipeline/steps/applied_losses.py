"""The loss that each zone applies to its schedules."""

from datetime import date

import numpy as np
import pandas as pd

from poc_pipeline.errors import NotReadyError, listing
from poc_pipeline.losses import zonal
from poc_pipeline.meters.missing import MISSING_WEEKS, whole_week_reason
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import OWN_METERS_ONLY
from poc_pipeline.pipeline.step import Check, Need, StandIn, step
from poc_pipeline.pipeline.steps.common import PARTIES, REGION, SIDE, ZONE, number, read_parties
from poc_pipeline.pipeline.steps.in_force import missing_weeks_to_date
from poc_pipeline.pipeline.steps.weekly_losses import WEEKS_UNTIL_APPLIED, week_of_applying
from poc_pipeline.pipeline.steps.zonal_losses import OFFSET, past_weekly_losses
from poc_pipeline.registers.studies import ALL_INDIA, DECLARED_LOSSES
from poc_pipeline.store.schema import Field, Table, Type

# For a daily step that calls `losses_applied_in`.
APPLIED_LOSS_NEEDS = (
    Need("scheduling_losses", -14, -14),
    Need("weekly_losses", -14, -14),
    Need("loss_slabs"),
)
APPLIED_LOSS_REGISTERS = (MISSING_WEEKS, DECLARED_LOSSES, *PARTIES)

EXEMPTIONS_AGREE = Check(
    "exemptions_agree", "Under the 2020 rules, accounts and dics exempt the same generators.", blocking=False
)

SCHEDULING_LOSSES = Table(
    "scheduling_losses",
    "The loss that each zone applies, two weeks after the week that was metered.",
    [
        Field("applies_week", Type.DATE, "The week in which it is applied, by its first day."),
        ZONE,
        SIDE,
        REGION,
        Field("loss_pct", Type.NUMBER, "The loss to apply.", "%", minimum=0, maximum=99),
        number("weekly_loss_pct", "The metered loss that it comes from.", "%"),
        Field(
            "slab",
            Type.INTEGER,
            "The zone's loss slab. Blank for a new zone, and under the 2020 rules.",
            nullable=True,
        ),
        OFFSET,
    ],
    key=["zone", "side"],
)


@step(
    Cadence.WEEK,
    "losses",
    tables=[SCHEDULING_LOSSES],
    needs=["account_energy", "weekly_losses", Need("loss_slabs", 0, WEEKS_UNTIL_APPLIED)],
    checks=[EXEMPTIONS_AGREE],
    registers=[DECLARED_LOSSES, MISSING_WEEKS, *PARTIES],
    stand_in=StandIn(OWN_METERS_ONLY),
)
def scheduling_losses(build: Build) -> pd.DataFrame:
    """The loss that each zone applies two weeks on: half its region's weekly loss, plus its slab's offset."""
    applies = week_of_applying(build.period)
    quarter = applies.within(Cadence.QUARTER)
    if not build.includes(quarter):
        quarter = quarter.shifted(-1)
        build.note(f"The data root ends before then, so the slabs are those of the {quarter}.")
    weekly = build.table("weekly_losses")
    if len(build.table("missing_accounts")):
        weekly = _metered_or_declared(build, build.period, applies.start)
    losses = _applied(build, weekly, quarter, applies.start)
    if build.parameter("losses.all_india", applies.start):
        _check_exemptions(build)
    build.note(f"Under the {build.rule_set(applies.start)} rules.")
    build.note(f"From {losses['loss_pct'].min():.2f}% to {losses['loss_pct'].max():.2f}%, for the {applies}.")
    return losses.assign(applies_week=pd.Timestamp(applies.start))


def losses_applied_in(build: Build, week: Period) -> pd.DataFrame:
    """zone, region, side, loss_pct. Declared losses stand in for a week before the data root, or missing."""
    metered = week.shifted(-WEEKS_UNTIL_APPLIED)
    day = max(week.start, build.start)
    quarter = build.period.within(Cadence.QUARTER)
    parties = read_parties(build)
    if not build.includes(metered) or whole_week_reason(missing_weeks_to_date(build), metered):
        return _applied(build, _metered_or_declared(build, metered, day), quarter, day)
    losses = parties.renamed(build.table(SCHEDULING_LOSSES.name, metered))
    parties.zone_names.require(f"the declared losses of the {week}", losses["zone"])
    if parties.zones.index.isin(losses["zone"]).all():
        return losses
    # A zone has been added since they were declared.
    anew = _applied(build, build.table("weekly_losses", metered), quarter, day)
    return pd.concat([losses, anew[~anew["zone"].isin(losses["zone"])]], ignore_index=True)


def _metered_or_declared(build: Build, week: Period, applied_on: date) -> pd.DataFrame:
    is_national = build.parameter("losses.all_india", applied_on)
    regions = [ALL_INDIA] if is_national else read_parties(build).region_names.names
    weekly = past_weekly_losses(build, [week], regions)
    if lacking := sorted(set(regions) - set(weekly["region"])):
        raise NotReadyError(
            f"missing_weeks leaves {listing(lacking)} with no loss for the {week}, and schedules need one. "
            "Give the loss to apply in the register declared_losses. Bills do not wait for it."
        )
    return weekly


def _applied(build: Build, weekly: pd.DataFrame, quarter: Period, day: date) -> pd.DataFrame:
    parties = read_parties(build)
    if build.parameter("losses.all_india", day):
        return zonal.all_india_losses(weekly, parties)
    slabs = parties.renamed(build.table("loss_slabs", quarter))
    parties.zone_names.require(f"the declared loss slabs of {quarter.label}", slabs["zone"])
    # Slabs that are declared know nothing of a zone added since, which takes the normal one.
    slabs = parties.zone_sides().merge(slabs.drop(columns="region"), how="left").fillna({"offset_pct": 0.0})
    return zonal.applied_losses(
        parties.renamed(weekly), slabs, build.parameter("losses.share_each_side_pct", day)
    )


def _check_exemptions(build: Build) -> None:
    """The loss leaves out what accounts exempts, and schedules spare what dics does."""
    parties = read_parties(build)
    accounts = build.table("account_energy", columns=["entity", "exempt"]).drop_duplicates()
    dics = accounts["entity"].astype("str").map(parties.dic_names.get)
    first_day = np.array([build.period.start], "datetime64[D]")
    differs = dics.notna() & (accounts["exempt"] != parties.exempt(dics, first_day)[:, 0])
    names = dics[differs].unique().tolist()
    message = (
        f"Only one of accounts and dics exempts {listing(names)}. Make them agree." if names else "They do."
    )
    build.check(EXEMPTIONS_AGREE.name, not names, message)
