"""What the licensees are due for a month."""

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.money import rupees_text
from poc_pipeline.network.branch_costs import match_branches
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import BY_STATEMENT
from poc_pipeline.pipeline.step import Change, Check, Frames, StandIn, step
from poc_pipeline.pipeline.steps.billing.continuity import require_settings_of_the_rates
from poc_pipeline.pipeline.steps.common import (
    COSTS,
    PARTIES,
    UNIT_PASSED_OVER,
    gained_working,
    number,
    paise,
    read_parties,
    text,
)
from poc_pipeline.pipeline.steps.in_force import costs_to_date
from poc_pipeline.pipeline.steps.rates.costs import ASSET, LICENSEE, STATE_LINES, state_line_shares
from poc_pipeline.pipeline.steps.study.sensitivities import TRACED
from poc_pipeline.pipeline.steps.study.stored import QUARTERLY
from poc_pipeline.rates import costs, line_costs
from poc_pipeline.rates.register_terms import asset_terms
from poc_pipeline.registers.parties import Parties, days_between
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table

STATE_LINES_STUDIED = Check(
    "state_lines_are_studied",
    "Every state's line that is due a charge is in the quarter's case.",
    blocking=False,
)
LATE_GENERATORS_PAY = Check(
    "late_generators_have_assets",
    "Under the 2020 rules, each generator that is not yet commissioned has an asset built for it.",
    blocking=False,
)
LATE_AND_DEEMED = Change(
    "rule", "A late generator pays for its assets, and one deemed in service is paid half."
)
_BY_DAYS = Change(
    "rule", "Under the 2020 rules a month's charge goes by its days, and is no longer a twelfth."
)
_SPLIT = (
    text("billed_to", "The DIC that pays the direct part."),
    paise("due_paise", "What the inter-state system owes: for a state's line, its share by usage."),
    paise("direct_paise", "The part that one DIC pays."),
    paise("pooled_paise", "The part that is shared."),
    Field("built_for", Type.TEXT, "The generator that pays the late part.", default=""),
    Field("late_paise", Type.INTEGER, "The part for the days before it is commissioned.", "paise", default=0),
)
ASSET_CHARGES = Table(
    "asset_charges",
    "Each asset's charge for the month.",
    [
        ASSET,
        LICENSEE,
        text("kind", "As in the asset register."),
        paise("mtc_paise", "Its part of the YTC, by its days in service.", minimum=0),
        *_SPLIT,
        number("share_pct", "The share that billed_to pays.", "%"),
        text("region", "As in the asset register."),
        text("state", "As in the asset register."),
        number("national_share_pct", "As in the asset register.", "%", nullable=True),
    ],
    key=["asset"],
)
ARREARS = Table(
    "ytc_arrears",
    "What the assets and orders notified in the month change for earlier months.",
    [ASSET, LICENSEE, Field("for_month", Type.DATE, "The earlier month."), *_SPLIT],
    key=["asset", "for_month"],
)
WORKING = working_table("asset_charges")


@step(
    Cadence.MONTH,
    "billing",
    tables=[ASSET_CHARGES, ARREARS, WORKING],
    needs=["cost_pool", "billable_mw", *TRACED],
    checks=[STATE_LINES_STUDIED, LATE_GENERATORS_PAY],
    registers=[*COSTS, *PARTIES],
    changes=[gained_working("asset_charges"), _BY_DAYS, LATE_AND_DEEMED, UNIT_PASSED_OVER],
    stand_in=StandIn(BY_STATEMENT),
)
def asset_charges(build: Build) -> Frames:
    """Each asset's monthly charge, who pays it, and the arrears from any revision of its yearly charge."""
    parties = read_parties(build)
    assets, revisions = costs_to_date(build)
    assets = costs.known_by(assets, build.period.last_day)
    shares = None
    hvdc_apart = True
    if build.rule_set() not in MONTHLY_RULES:
        require_settings_of_the_rates(build)
        hvdc_apart = build.parameter("pool.hvdc_apart")
        if build.parameter("pool.state_lines_by_usage"):
            shares = _usage_shares(build, assets, revisions, parties)
    elif build.parameter("costs.late_generator_pays"):
        _check_late_generators(build, assets, parties)
    assets = costs.with_payers(assets, parties, shares, hvdc_apart=hvdc_apart)
    charges = costs.asset_charges(
        assets, revisions, build.period, build.period.last_day, cost_rules(build, build.period)
    )
    arrears = costs.arrears(assets, revisions, build.period, lambda month: cost_rules(build, month))
    is_cited = (charges["mtc_paise"] > 0) | charges["asset"].isin(arrears["asset"])
    working = asset_terms(charges[is_cited], "due_paise", revisions, build.period.last_day)
    charges = charges[charges["mtc_paise"] > 0]
    build.note(f"Rs {rupees_text(charges['due_paise'].sum())} is due for {len(charges):,} assets.")
    if unused := list(charges.loc[charges["due_share"] == 0, "asset"]):
        build.note(f"The quarter's study shows no use from outside their state for {listing(unused)}.")
    return {ASSET_CHARGES.name: charges, ARREARS.name: arrears, WORKING.name: working_frame(working)}


def cost_rules(build: Build, month: Period) -> costs.CostRules:
    """Those of this or an earlier month. One before the data root starts goes with its first."""
    day = max(month.start, build.start)
    if build.rule_set(day) not in MONTHLY_RULES:
        return costs.CostRules()
    return costs.CostRules(*(build.parameter(f"costs.{name}", day) for name in costs.CostRules._fields))


def _check_late_generators(build: Build, assets: pd.DataFrame, parties: Parties) -> None:
    late = parties.dics.index[parties.dics["commissioned_on"] > pd.Timestamp(build.period.start)]
    unbilled = list(late.difference(assets["built_for"]))
    message = (
        f"No asset names {listing(unbilled)} in built_for, so nothing is charged until commissioning. "
        "If an asset in service waits for it, name it there."
    )
    build.check(LATE_GENERATORS_PAY.name, not unbilled, message if unbilled else "Each has.")


def _usage_shares(
    build: Build, assets: pd.DataFrame, revisions: pd.DataFrame, parties: Parties
) -> dict[str, float]:
    """The rates' own shares. A line that they did not know of takes its share from the same study."""
    shares = build.table(STATE_LINES.name).set_index("asset")["due_share"].to_dict()
    notified = [costs.notified_in(rows, build.period)["asset"] for rows in (assets, revisions)]
    serves = costs.serves(assets, days_between(build.period.start, build.period.stop)).any(axis=1)
    due = pd.concat([assets.loc[serves, "asset"], *notified])
    lines = line_costs.state_lines(assets[assets["asset"].isin(due) & ~assets["asset"].isin(shares)])
    absent = [
        name
        for scenario in (QUARTERLY.scenarios(build.table) if len(lines) else ())
        for name in match_branches(scenario.case, lines).unmatched["asset"]
    ]
    names = listing(sorted(set(absent)))
    message = f"Nothing is due for {names}, which the quarter's case lacks." if absent else "All are there."
    build.check(STATE_LINES_STUDIED.name, not absent, message)
    return shares | state_line_shares(build, lines[~lines["asset"].isin(absent)], parties)
