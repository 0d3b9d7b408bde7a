"""The quarter's pools, and what each line costs."""

from collections.abc import Sequence
from datetime import timedelta

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.money import PAISE_PER_RUPEE, rupees_text
from poc_pipeline.periods import Cadence, Period, periods_between
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, Need, step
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
from poc_pipeline.pipeline.steps.rates.megawatts import COMPONENT, rated_months
from poc_pipeline.pipeline.steps.study.sensitivities import TRACED, traced_scenarios
from poc_pipeline.pipeline.steps.study.stored import BRANCH, ENDS, QUARTERLY, SCENARIO, Scenario, stacked
from poc_pipeline.rates import line_costs, pool
from poc_pipeline.rates.costs import CostRules, known_by, with_payers
from poc_pipeline.rates.rate_terms import pool_terms
from poc_pipeline.rates.register_terms import asset_terms
from poc_pipeline.registers.assets import COST_WEIGHTS
from poc_pipeline.registers.dated import rows_for
from poc_pipeline.registers.parties import Parties
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table

ASSET = text("asset", "As in the asset register.")
LICENSEE = text("licensee", "Who is paid for it.")
LINES_MATCH = Check("lines_match_branches", "Every line in the pool is a branch of the case.", blocking=False)

POOL = Table(
    "cost_pool",
    "What the quarter's rates must recover each month.",
    [
        COMPONENT,
        text("region", "For an HVDC pool, the region that pays it."),
        paise("pool_paise", "Gross less credit.", minimum=0),
        paise("gross_paise", "Its assets' mean monthly charge.", minimum=0),
        paise("credit_paise", "Start-up and infirm power billed earlier, handed back each month."),
    ],
    key=["component", "region"],
)
POOL_ASSETS = Table(
    "pool_assets",
    "What each asset adds to a pool.",
    [
        ASSET,
        LICENSEE,
        text("kind", "As in the asset register."),
        text("pool", "ac or hvdc."),
        text("region", "For an HVDC pool, the region that pays it."),
        paise("pooled_paise", "Its mean monthly charge to the pool.", minimum=0),
    ],
    key=["asset"],
)
STATE_LINES = Table(
    "state_line_shares",
    "How far each certified state line serves others.",
    [
        ASSET,
        Field(
            "due_share", Type.NUMBER, "The share of its usage from outside the state.", minimum=0, maximum=1
        ),
    ],
    key=["asset"],
)
CREDIT_TAKEN = Table(
    "pool_credit_taken",
    "The start-up and infirm power that this quarter's pool hands back.",
    [paise("amount_paise", "Over all its months.")],
)
WORKING = working_table("cost_pool")


def line_cost_tables(prefix: str, *more: Field) -> list[Table]:
    cost = Field("cost_rs", Type.NUMBER, "Its part of the month's pool.", "Rs", minimum=0)
    weighted_km = number("weighted_km", "The line's circuit-km times its weight and time in the pool.", "km")
    return [
        Table(
            f"{prefix}line_costs",
            "The AC pool, spread over the branches of the case.",
            [SCENARIO, ASSET, LICENSEE, BRANCH, *ENDS, weighted_km, cost, *more],
        ),
        Table(
            f"{prefix}unmatched_lines",
            "Lines that are not in the case. Their charge stays in the pool, and falls on the others.",
            [SCENARIO, ASSET, *ENDS, text("reason", "Why no branch matched.")],
        ),
    ]


@step(
    Cadence.QUARTER,
    "rates",
    tables=[POOL, POOL_ASSETS, STATE_LINES, CREDIT_TAKEN, *line_cost_tables(""), WORKING],
    needs=[*TRACED, Need("cost_pool", -1, -1), Need("bill_lines", feedback=True)],
    checks=[LINES_MATCH],
    registers=[*COSTS, COST_WEIGHTS, *PARTIES],
    rule_sets=QUARTERLY_RULES,
    changes=[gained_working("cost_pool"), UNIT_PASSED_OVER],
)
def cost_pool(build: Build) -> Frames:
    """The monthly cost that the quarter's rates must recover, by pool, with the AC pool spread over lines."""
    parties = read_parties(build)
    months = rated_months(build)
    known_on = build.period.start - timedelta(days=1)
    assets, revisions = costs_to_date(build)
    hvdc_apart = build.parameter("pool.hvdc_apart")
    assets = with_payers(known_by(assets, known_on), parties, None, hvdc_apart=hvdc_apart)
    assets = line_costs.in_service(assets, months, CostRules())
    shares = (
        state_line_shares(build, assets, parties) if build.parameter("pool.state_lines_by_usage") else None
    )
    reliability_pct = build.parameter("pool.reliability_pct")
    assets = with_payers(assets, parties, shares, hvdc_apart=hvdc_apart)
    assets = pool.pooled_assets(assets, revisions, months, known_on, hvdc_apart=hvdc_apart)
    pools = pool.pools(assets, reliability_pct, _open_credit_paise(build) // len(months))
    working = asset_terms(assets, "pooled_paise", revisions, known_on)
    working |= pool_terms(pools, assets, working, reliability_pct)
    build.note(f"Rs {rupees_text(pools['pool_paise'].sum())} a month, from {len(assets):,} assets.")
    return {
        POOL.name: pools,
        WORKING.name: working_frame(working),
        POOL_ASSETS.name: assets[assets["pooled_paise"] > 0],
        STATE_LINES.name: pd.DataFrame(
            {"asset": list(shares or {}), "due_share": list((shares or {}).values())}
        ),
        CREDIT_TAKEN.name: pd.DataFrame({"amount_paise": [pools["credit_paise"].sum() * len(months)]}),
        **spread_pool(build, assets, QUARTERLY.scenarios(build.table), pool.poc_paise(pools)),
    }


def spread_pool(build: Build, assets: pd.DataFrame, scenarios: Sequence[Scenario], pool_paise: int) -> Frames:
    """`line_costs` and `unmatched_lines`."""
    lines = line_costs.weighted_lines(
        assets, rows_for(build.register(COST_WEIGHTS), ["voltage_kv", "conductor"], build.period)
    )
    spreads = (
        (each, line_costs.spread_over_branches(lines, each.case, pool_paise / PAISE_PER_RUPEE))
        for each in scenarios
    )
    frames = stacked(
        (each, {"line_costs": costs, "unmatched_lines": left}) for each, (costs, left) in spreads
    )
    unmatched = frames["unmatched_lines"]
    names = list(
        unmatched.loc[
            ~(unmatched["voltage_kv"] < build.parameter("study.truncate_below_kv")), "asset"
        ].unique()
    )
    message = (
        f"Not in the case: {listing(names, most=10)}."
        if names
        else f"Of {len(lines):,} lines, none is amiss."
    )
    build.check(LINES_MATCH.name, not names, message)
    return frames


def state_line_shares(build: Build, assets: pd.DataFrame, parties: Parties) -> dict[str, float]:
    """For each state's line, the share of its usage in the study that is from outside the state."""
    lines = line_costs.state_lines(assets)
    if lines.empty:
        return {}
    from poc_pipeline.allocation.hybrid import branch_usage

    shares = pd.Series(0.0, lines.index)
    for scenario, solution, trace, nodes in traced_scenarios(build.table):
        usage = branch_usage(solution, trace, nodes, zones=nodes["zone"]).by_zone
        usage = parties.renamed(usage)
        shares += scenario.weight * line_costs.outside_usage(lines, solution.case, usage, parties)
    return line_costs.published_shares(lines, shares)


def _open_credit_paise(build: Build) -> int:
    """Rates are set before the last month of the quarter before has been billed, so that month waits."""

    def total_paise(table: str, cadence: Cadence, before: Period) -> int:
        periods = periods_between(cadence, build.start, before.shifted(-1).last_day)
        built = [period for period in periods if build.includes(period) and build.is_built(table, period)]
        return int(build.tables(table, built)["amount_paise"].sum())

    booked_paise = total_paise("pool_credits", Cadence.MONTH, build.period.within(Cadence.MONTH).shifted(-1))
    return booked_paise - total_paise(CREDIT_TAKEN.name, Cadence.QUARTER, build.period)
