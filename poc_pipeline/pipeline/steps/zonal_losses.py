"""The quarter's loss slabs."""

from datetime import timedelta

import pandas as pd

from poc_pipeline.errors import NotReadyError, listing
from poc_pipeline.losses import zonal
from poc_pipeline.meters.missing import MISSING_WEEKS, rows_of
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, Need, step
from poc_pipeline.pipeline.steps.common import PARTIES, REGION, SIDE, ZONE, mw, number, read_parties
from poc_pipeline.pipeline.steps.in_force import missing_weeks_to_date
from poc_pipeline.pipeline.steps.study.stored import QUARTERLY
from poc_pipeline.registers.names import fold, is_among
from poc_pipeline.registers.parties import ZONES
from poc_pipeline.registers.studies import DECLARED_LOSSES
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.tabular.validity import refuse_rows

_APRIL = 4
ANNUAL_LOSS = number("annual_loss_pct", "The mean of the region's weekly losses over the past year.", "%")
FACTOR = number("moderation_factor", "Annual over study loss. Blank if the study has none.", nullable=True)
OFFSET = number("offset_pct", "What the slab adds to the loss that is applied.", "percentage points")

FACTORS = Table(
    "moderation_factors",
    "How each region's loss in the study compares with its metered loss.",
    [
        REGION,
        FACTOR,
        ANNUAL_LOSS,
        number("study_loss_pct", "Study loss over injection.", "%", nullable=True),
        number("study_loss_mw", "The loss on its branches, and half of that on its ties.", "MW"),
        mw(
            "injection_mw", "Its generation, with net imports from each neighbour unless the rules omit them."
        ),
    ],
    key=["region"],
)
ZONAL_LOSSES = Table(
    "zonal_losses",
    "Each zone's loss in the study, and as moderated.",
    [
        ZONE,
        SIDE,
        REGION,
        number("modified_loss_pct", "Moderated, and blended with the annual loss.", "%"),
        number("study_loss_pct", "Its nodes' loss over their MW.", "%"),
        mw("mw", "Its nodes' MW."),
        number("loss_mw", "Its nodes' loss.", "MW"),
    ],
    key=["zone", "side"],
)
LOSS_SLABS = Table(
    "loss_slabs",
    "The loss slab of each zone.",
    [
        ZONE,
        SIDE,
        REGION,
        Field("slab", Type.INTEGER, "From 1, the lowest. The middle one is normal.", minimum=1),
        OFFSET,
        number("modified_loss_pct", "Blank where the study gives it no MW.", "%", nullable=True),
        number("region_mean_pct", "The region's mean by MW, both sides together.", "%", nullable=True),
    ],
    key=["zone", "side"],
)


@step(
    Cadence.QUARTER,
    "losses",
    tables=[FACTORS],
    needs=["network_case", "load_flow", "nodal_sensitivities", "bus_zones", Need("weekly_losses", -5, -1)],
    registers=[DECLARED_LOSSES, MISSING_WEEKS, *PARTIES],
    rule_sets=QUARTERLY_RULES,
    changes=[Change("rule", "A parameter says whether a region's injection includes its imports.")],
)
def moderation_factors(build: Build) -> pd.DataFrame:
    """Each region's metered loss over the past year, divided by its loss in the study."""
    parties = read_parties(build)
    known_by = build.period.start - timedelta(days=build.parameter("losses.moderation_lag_days"))
    first_unknown = Period.containing(Cadence.WEEK, known_by)
    weeks = [
        first_unknown.shifted(-back) for back in range(build.parameter("losses.moderation_weeks"), 0, -1)
    ]
    build.note(f"Moderated by the {len(weeks)} weeks from {weeks[0].start} to {weeks[-1].last_day}.")
    weekly = past_weekly_losses(build, weeks, parties.region_names.names)
    return zonal.moderation_factors(_study_losses(build), weekly, parties)


@step(
    Cadence.QUARTER,
    "losses",
    tables=[ZONAL_LOSSES],
    needs=["nodal_sensitivities", "bus_zones", "moderation_factors"],
    registers=PARTIES,
    rule_sets=QUARTERLY_RULES,
)
def zonal_losses(build: Build) -> pd.DataFrame:
    """Each zone's percentage loss for injection and for withdrawal, scaled to what the meters show."""
    nodes = _nodes(build)
    nodes = nodes.assign(mw=nodes["mw"] * nodes["weight"], loss_mw=nodes["loss_mw"] * nodes["weight"])
    zones = zonal.zonal_losses(nodes, build.table(FACTORS.name), build.parameter("losses.uniform_pct"))
    build.note(f"From {zones['modified_loss_pct'].min():.2f}% to {zones['modified_loss_pct'].max():.2f}%.")
    return zones


@step(
    Cadence.QUARTER,
    "losses",
    tables=[LOSS_SLABS],
    needs=["zonal_losses", Need("loss_slabs", -1, -1)],
    registers=PARTIES,
    rule_sets=QUARTERLY_RULES,
)
def loss_slabs(build: Build) -> pd.DataFrame:
    """Each zone's step above or below its region's mean loss."""
    previous = build.period.shifted(-1)
    holds_all_year = build.parameter("losses.slabs_hold_for") == "financial_year"
    if holds_all_year and build.period.start.month != _APRIL and build.includes(previous):
        build.note("Slabs hold for the financial year, so zones are placed as in the quarter before.")
        zones = read_parties(build).renamed(build.table(LOSS_SLABS.name, previous))
    else:
        zones = zonal.with_region_means(build.table(ZONAL_LOSSES.name))
    ladder = (build.parameter(f"losses.{name}") for name in ("steps_each_side", "step_pct", "placement"))
    slabs = zonal.loss_slabs(zones, read_parties(build), *ladder)
    build.note(f"{len(slabs)} zones and sides on {slabs['slab'].nunique()} slabs.")
    return slabs


def past_weekly_losses(build: Build, weeks: list[Period], regions: list[str]) -> pd.DataFrame:
    """week, region, loss_pct for every one of these: as metered where that is built, else as declared.

    What missing_weeks names, and nobody has declared, is left out.
    """
    metered = [week for week in weeks if build.includes(week) and build.is_built("weekly_losses", week)]
    columns = ["week", "region", "loss_pct"]
    known = build.tables("weekly_losses", metered, columns=columns)
    excused: list[pd.Timestamp] = []
    if (
        len(metered) < len(weeks)
        or len(known) < len(weeks) * len(regions)
        or not is_among(pd.Series(regions), known["region"]).all()
    ):
        declared = build.register(DECLARED_LOSSES, required=False)
        refuse_rows(declared, declared["week"].dt.day_of_week != 0, lambda row: "week must be a Monday.")
        known = pd.concat([known, declared[columns]])
        missing_weeks = missing_weeks_to_date(build)
        excused = [pd.Timestamp(week.start) for week in weeks if len(rows_of(missing_weeks, week))]
    known["region"] = (
        read_parties(build)
        .region_names.renamed(known["region"])
        .map(fold)
        .map({fold(region): region for region in regions})
    )
    wanted = pd.MultiIndex.from_product(
        [[pd.Timestamp(week.start) for week in weeks], regions], names=columns[:2]
    )
    found = known.dropna().drop_duplicates(columns[:2]).set_index(columns[:2]).reindex(wanted).reset_index()
    is_left_out = found["loss_pct"].isna() & found["week"].isin(excused)
    if is_left_out.any():
        build.note(
            f"{is_left_out.sum():,} of the weekly losses are left out, since missing_weeks names their weeks."
        )
    found = found[~is_left_out]
    missing = found[found["loss_pct"].isna()]
    if len(missing):
        days = listing([f"{week:%Y-%m-%d}" for week in missing["week"].unique()], most=6)
        raise NotReadyError(
            f"{build.step.name} for the {build.period} needs the weekly loss of "
            f"{listing(list(missing['region'].unique()))}, which is missing for the weeks of {days}. "
            "Run `poc run week DATE` for a week in the data root, or add it to the register declared_losses."
        )
    return found


def _with_todays_names(build: Build, zones: pd.DataFrame) -> pd.DataFrame:
    """The study becomes final with the rates, and may then hold earlier names."""
    # An older revision of zonal_losses did not read the registers.
    return read_parties(build).renamed(zones) if build.register_file(ZONES, required=False) else zones


def _nodes(build: Build) -> pd.DataFrame:
    zones = build.table("bus_zones", columns=["scenario", "bus", "side", "zone", "region"])
    return build.table("nodal_sensitivities").merge(_with_todays_names(build, zones))


def _study_losses(build: Build) -> pd.DataFrame:
    flows = build.table("branch_flows")
    zones = _with_todays_names(build, build.table("bus_zones"))
    nodes = _nodes(build)
    with_imports = build.parameter("losses.injection_includes_imports")
    if with_imports:
        build.note("Injection includes net imports from other regions, as in the metered loss.")
    else:
        build.note("Injection is that at the region's own nodes.")
    weighted = []
    for scenario in QUARTERLY.scenarios(build.table):
        # A station that feeds another region's bus does not move that bus: its withdrawal side decides.
        region_of = scenario.rows(zones).sort_values("side").groupby("bus")["region"].last()
        losses = zonal.study_losses(
            scenario.rows(flows),
            scenario.case.dc_links,
            scenario.rows(nodes),
            region_of,
            with_imports=with_imports,
        )
        weighted.append(losses.set_index("region") * scenario.weight)
    return pd.concat(weighted).groupby("region").sum().reset_index()
