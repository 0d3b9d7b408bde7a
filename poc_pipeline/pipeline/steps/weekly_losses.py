"""Each region's loss, block by block and for the week."""

import pandas as pd

from poc_pipeline.losses.weekly import all_india_block_losses, regional_block_losses, weekly_from_blocks
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import OWN_METERS_ONLY
from poc_pipeline.pipeline.step import Check, StandIn, step
from poc_pipeline.store.schema import Field, Table, Type

# A week's meters are processed in the next week, for the week after that.
WEEKS_UNTIL_APPLIED = 2
_REGION = Field("region", Type.TEXT, 'The region. The 2020 rules add "All India".')
_ENERGIES = (
    Field("injection_mwh", Type.NUMBER, "What the accounts that fed the region gave it.", "MWh", minimum=0),
    Field("drawal_mwh", Type.NUMBER, "What the other accounts took.", "MWh", minimum=0),
    Field("loss_mwh", Type.NUMBER, "Injection less drawal.", "MWh"),
    Field("exempt_mwh", Type.NUMBER, "Injection left out of All India's denominator.", "MWh", minimum=0),
)

BLOCK_LOSSES = Table(
    "block_losses",
    "Each region's loss in each block.",
    [
        _REGION,
        Field("block_start", Type.TIME, "When the 15-minute block starts."),
        Field("loss_pct", Type.NUMBER, "Loss over injection.", "%"),
        *_ENERGIES,
        Field("is_estimated", Type.FLAG, "Whether any account was repaired or counted as zero."),
    ],
    key=["region", "block_start"],
)
WEEKLY_LOSSES = Table(
    "weekly_losses",
    "Each region's loss for the week.",
    [
        _REGION,
        Field(
            "loss_pct", Type.NUMBER, "The mean of the blocks' losses; for All India, as energy-weighted.", "%"
        ),
        Field("energy_weighted_loss_pct", Type.NUMBER, "The week's loss over the week's injection.", "%"),
        *_ENERGIES,
        Field(
            "estimated_blocks", Type.INTEGER, "Blocks in which an account was repaired or counted as zero."
        ),
    ],
    key=["region"],
)


def week_of_applying(metered: Period) -> Period:
    """Its rules decide which loss is wanted."""
    return metered.shifted(WEEKS_UNTIL_APPLIED)


@step(
    Cadence.WEEK, "losses", tables=[BLOCK_LOSSES], needs=["account_energy"], stand_in=StandIn(OWN_METERS_ONLY)
)
def block_losses(build: Build) -> pd.DataFrame:
    """Injection less drawal in each region and block. An account is injection while it feeds the region."""
    accounts = build.table("account_energy")
    incomplete = sorted(set(build.table("missing_accounts")["region"]))
    if incomplete:
        build.note(
            f"missing_weeks names accounts of {', '.join(incomplete)}, which so have no loss this week."
        )
        accounts = accounts[~accounts["region"].isin(incomplete)]
    if accounts.empty:
        return BLOCK_LOSSES.empty()
    losses = regional_block_losses(accounts)
    build.note(f"Block losses run from {losses.loss_pct.min():.2f}% to {losses.loss_pct.max():.2f}%.")
    if build.parameter("losses.all_india", week_of_applying(build.period).start) and not incomplete:
        return pd.concat([losses, all_india_block_losses(accounts)])
    return losses


@step(
    Cadence.WEEK,
    "losses",
    tables=[WEEKLY_LOSSES],
    needs=["block_losses"],
    checks=[
        Check("week_is_whole", "Each region has a loss in all 672 blocks."),
        Check("loss_is_plausible", "Each weekly loss lies within the limits that the parameters set."),
    ],
    stand_in=StandIn(OWN_METERS_ONLY),
)
def weekly_losses(build: Build) -> pd.DataFrame:
    """The week's loss of each region: the mean of its 672 block percentages."""
    losses = weekly_from_blocks(build.table("block_losses"))
    if losses.empty:
        return losses
    fewest = losses.loc[losses.blocks.idxmin()]
    is_whole = fewest.blocks == build.period.block_count
    advice = "" if is_whole else " Check the dates in the accounts register."
    build.check("week_is_whole", is_whole, f"{fewest.region} has {fewest.blocks} blocks.{advice}")

    lowest, highest = (build.parameter(f"metering.{end}_weekly_loss_pct") for end in ("lowest", "highest"))
    outside = losses[~losses.loss_pct.round(9).between(lowest, highest)]
    advice = " See the table meter_findings, and the signs in the accounts register." if len(outside) else ""
    measured = (
        f"{_listed(outside if len(outside) else losses)}, against limits of {lowest:g}% and {highest:g}%."
    )
    build.check("loss_is_plausible", outside.empty, measured + advice)
    build.note(f"{_listed(losses)}.")
    return losses


def _listed(losses: pd.DataFrame) -> str:
    return ", ".join(f"{row.region} {row.loss_pct:.2f}%" for row in losses.itertuples())
