"""The monthly study and components of the 2020 rules."""

import numpy as np
import pandas as pd

from poc_pipeline.allocation.agents import flows_of
from poc_pipeline.money import rupees_text, split_paise, to_paise
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import BY_STATEMENT
from poc_pipeline.pipeline.step import Change, Frames, StandIn, step
from poc_pipeline.pipeline.steps.billing.asset_charges import LATE_AND_DEEMED, cost_rules
from poc_pipeline.pipeline.steps.billing.month import month_of
from poc_pipeline.pipeline.steps.common import (
    COSTS,
    DIC,
    OPERATIONAL_LTA,
    PARTIES,
    REGION,
    SIDE,
    UNIT_PASSED_OVER,
    ZONE,
    gained_working,
    mw,
    number,
    paise,
    read_parties,
    text,
)
from poc_pipeline.pipeline.steps.in_force import costs_to_date
from poc_pipeline.pipeline.steps.rates.charges import (
    CHARGES_ADD_UP,
    allocation_frames,
    allocation_tables,
    check_charges,
)
from poc_pipeline.pipeline.steps.rates.costs import LINES_MATCH, line_cost_tables, spread_pool
from poc_pipeline.pipeline.steps.rates.slabs import RATE, ZONE_CHARGE_FIELDS
from poc_pipeline.pipeline.steps.statements.files import STATEMENT_FILES
from poc_pipeline.pipeline.steps.statements.stand_in import SAME_MW, published_components
from poc_pipeline.pipeline.steps.study.sensitivities import bus_zones_table, zones_of
from poc_pipeline.pipeline.steps.study.stored import MONTHLY, stacked
from poc_pipeline.rates import block_rates, components, line_costs, zonal
from poc_pipeline.rates.components import PoolKey
from poc_pipeline.rates.costs import known_by, with_payers
from poc_pipeline.rates.nodes import node_shares, placed
from poc_pipeline.rates.pool import AC
from poc_pipeline.rates.waivers import waiver_shares
from poc_pipeline.registers.assets import COST_WEIGHTS
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.parties import WITHDRAWAL
from poc_pipeline.registers.payments import WAIVERS, waivers_in
from poc_pipeline.registers.studies import BUS_LOCATIONS, BUS_MAP
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table
from poc_pipeline.working.terms import Term, name_of

SHARES = Table(
    "component_charges",
    "Each DIC's share of each component.",
    [
        DIC,
        text("component", "nc_re, nc_hvdc, rc, tc, ac_ubc, ac_bc, waiver or waiver_share."),
        text("area", "The region, state or zone that shares it. Blank for all India."),
        paise("amount_paise", "Quantity over total quantity of the pool."),
        paise("pool_paise", "What is shared."),
        number("quantity", "The DIC's part."),
        number("total_quantity", "Everyone's."),
        text("quantity_unit", "MW, % or Rs."),
        Field("side", Type.TEXT, "injection for the AC-UBC of untied MW, and otherwise blank.", default=""),
    ],
    key=["dic", "component", "area", "side"],
)
BLOCK_RATES = Table(
    "block_rates",
    "The T-GNA and deviation rates, for one MW in one block.",
    [
        DIC,
        paise("short_term_rate_paise", "The T-GNA rate.", minimum=0),
        paise("deviation_rate_paise", "The deviation rate.", minimum=0),
        text("area", "Its state; or, where that has no MW, its region or India."),
        paise("charges_paise", "That area's charges, before waivers."),
        mw("mw", "That area's MW."),
    ],
    key=["dic"],
)
REGIONAL_RATES = Table(
    "regional_rates", "The mean charge for withdrawal, for late generators.", [REGION, RATE], key=["region"]
)
ZONE_CHARGES = Table(
    "monthly_zone_charges",
    "Each zone's charge by usage.",
    [ZONE, SIDE, REGION, *ZONE_CHARGE_FIELDS],
    key=zonal.PAYER,
)
WORKING = working_table("component_charges")
_UNTIED_USAGE = Change("rule", "Before GNA, a generator pays AC-UBC on its untied MW.")
_EMBEDDED_USAGE = Change("rule", "A drawer inside a state shares its AC-UBC only from June 2025.")
_BLOCK_RATES = Change("rule", "Block rates before GNA have their own factors.")


def _pools(build: Build) -> dict[PoolKey, Term]:
    national_hvdc_pct = build.parameter("components.national_hvdc_pct")
    return components.component_pools(
        components.assets_by_pool(build.table("asset_charges"), national_hvdc_pct)
    )


def _ac_paise(pools: dict[PoolKey, Term]) -> int:
    return pools[PoolKey(AC)].whole if PoolKey(AC) in pools else 0


@step(
    Cadence.MONTH,
    "rates",
    tables=[
        *allocation_tables("usage_charges", "monthly_"),
        *line_cost_tables(
            "monthly_",
            mw("sil_mw", "Its surge impedance loading."),
            Field(
                "usage_cost_rs", Type.NUMBER, "The cost times its flow over that, at most 1.", "Rs", minimum=0
            ),
        ),
        bus_zones_table("monthly_bus_zones"),
    ],
    needs=["monthly_case", "monthly_load_flow", "asset_charges"],
    checks=[LINES_MATCH, CHARGES_ADD_UP],
    registers=[CONTRACTS, *COSTS, COST_WEIGHTS, BUS_MAP, BUS_LOCATIONS, *PARTIES],
    rule_sets=MONTHLY_RULES,
    changes=[_UNTIED_USAGE, LATE_AND_DEEMED, UNIT_PASSED_OVER],
    stand_in=StandIn(BY_STATEMENT),
)
def usage_charges(build: Build) -> Frames:
    """Under the 2020 rules, the used part of each line's cost, shared by the Hybrid method."""
    from poc_pipeline.allocation import hybrid, tracing

    parties = read_parties(build)
    solutions = MONTHLY.solutions(build.table)
    assets = known_by(costs_to_date(build)[0], build.period.last_day)
    assets = with_payers(assets, parties, None, hvdc_apart=True)
    assets = line_costs.in_service(assets, [build.period], cost_rules(build, build.period))
    ac_assets = assets[~assets["kind"].isin(components.OUTSIDE_AC_POOL)]
    spread = spread_pool(build, ac_assets, [each for each, _ in solutions], _ac_paise(_pools(build)))
    results = []
    for scenario, solution in solutions:
        costs = line_costs.with_usage_cost(scenario.rows(spread["line_costs"]), flows_of(solution).sent_mw)
        trace = tracing.supply_trace(solution)
        zones = zones_of(build, solution, parties)
        nodes = placed(hybrid.nodal_sensitivities(solution, trace), zones)
        cost_rs = line_costs.branch_cost_rs(costs, solution.case, "usage_cost_rs")
        allocation = hybrid.nodal_charges(
            solution, trace, nodes, cost_rs, zones=nodes["zone"], paying_share=_paying_shares(build, nodes)
        )
        frames = allocation_frames(allocation, "usage_charges", "monthly_")
        results.append((scenario, {**frames, "monthly_line_costs": costs, "monthly_bus_zones": zones}))
    tables = stacked(results)
    costs = tables["monthly_line_costs"]
    check_charges(build, tables["usage_charges"], (costs["usage_cost_rs"] * costs["weight"]).sum())
    return {**tables, "monthly_unmatched_lines": spread["unmatched_lines"]}


def _untied_pay_usage(build: Build) -> bool:
    return build.parameter("components.untied_pay_usage") and build.parameter("components.shared_by") != "gna"


def _paying_shares(build: Build, nodes: pd.DataFrame) -> np.ndarray:
    """All of a withdrawal pays. Of an injection, only a generator's untied part, and only before GNA."""
    if not _untied_pay_usage(build):
        return (nodes["side"] == WITHDRAWAL).to_numpy(float)
    access = month_of(build).access
    sold_mw = access.held.groupby("seller")["active_mw"].sum()
    is_generator = access.parties.dics["kind"] == "generator"
    untied_share = access.untied_share().where(is_generator & (sold_mw.reindex(is_generator.index) > 0), 0.0)
    return node_shares(nodes, untied_share, sold_mw, access.parties, others=0.0)


@step(
    Cadence.MONTH,
    "rates",
    tables=[SHARES, BLOCK_RATES, REGIONAL_RATES, ZONE_CHARGES, WORKING],
    needs=["asset_charges", "usage_charges"],
    checks=[SAME_MW],
    registers=[CONTRACTS, WAIVERS, *PARTIES],
    dated_folders=[STATEMENT_FILES],
    rule_sets=MONTHLY_RULES,
    changes=[
        gained_working("component_charges", ZONE_CHARGES.name),
        _UNTIED_USAGE,
        _EMBEDDED_USAGE,
        _BLOCK_RATES,
        OPERATIONAL_LTA,
    ],
    stand_in=StandIn(BY_STATEMENT, published_components),
)
def component_charges(build: Build) -> Frames:
    """Under the 2020 rules, each DIC's share of the six components, its waiver and its block rates."""
    month = month_of(build)
    pools = _pools(build)
    sharers = components.sharing_mw(month.access, build.parameter("components.embedded_usage"))
    drawers = sharers[sharers["side"] == WITHDRAWAL]
    nodes = build.table("usage_charges")
    payers = sharers if _untied_pay_usage(build) else drawers
    zones = zonal.zone_charges(
        nodes.assign(charge_rs=nodes["charge_rs"] * nodes["weight"]),
        payers[payers["zone"] != ""],
        month.parties,
    )
    zonal.refuse_stranded(zones, month.parties)
    charge_rs = zones[zones["mw"] > 0].set_index(zonal.PAYER)["charge_rs"]
    usage_paise = split_paise(min(to_paise(charge_rs.sum()), _ac_paise(pools)), charge_rs.to_dict())
    shares = components.share_components(components.with_ac_pool_split(pools, usage_paise), sharers)
    areas = block_rates.Areas(components.paise_by_dic(shares), sharers, month.parties)
    shares += waiver_shares(
        shares, waivers_in(month.register(WAIVERS), month.parties, build.period), set(drawers["dic"])
    )
    factors = {use: build.parameter(f"components.{use}_factor") for use in block_rates.USES}
    rates, working = block_rates.block_rates(areas.of_dics(), build.period, factors)
    regional = {
        region: block_rates.monthly_rate(areas.of_region(region))
        for region in month.parties.region_names.names
    }
    working |= {name_of("regional", region): rate for region, rate in regional.items()}
    working |= {components.share_name(share): share.working for share in shares}
    shared_paise = sum(pool.whole for pool in pools.values())
    build.note(f"Rs {rupees_text(shared_paise)} shared over {sharers['mw'].sum():,.0f} MW.")
    return {
        SHARES.name: pd.DataFrame(shares),
        BLOCK_RATES.name: rates,
        REGIONAL_RATES.name: pd.DataFrame(
            {"region": list(regional), RATE.name: [rate.whole for rate in regional.values()]}
        ),
        ZONE_CHARGES.name: zones,
        WORKING.name: working_frame(working),
    }
