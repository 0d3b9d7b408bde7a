"""The monthly study and components of the 2020 rules."""

import pandas as pd

from poc_pipeline.allocation.agents import flows_of
from poc_pipeline.money import rupees_text, split_paise, to_paise
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Frames, step
from poc_pipeline.pipeline.steps.common import (
    COSTS,
    DIC,
    MONTHLY_RULES,
    PARTIES,
    REGION,
    mw,
    number,
    paise,
    read_contracts,
    read_costs,
    read_parties,
    text,
)
from poc_pipeline.pipeline.steps.rates.charges import (
    CHARGES_ADD_UP,
    allocation_frames,
    allocation_tables,
    check_charges,
)
from poc_pipeline.pipeline.steps.rates.costs import LINES_MATCH, line_cost_tables, spread_pool
from poc_pipeline.pipeline.steps.rates.slabs import RATE
from poc_pipeline.pipeline.steps.study.sensitivities import bus_zones_table, zones_of
from poc_pipeline.pipeline.steps.study.stored import MONTHLY, stacked
from poc_pipeline.rates import components, line_costs, zonal
from poc_pipeline.rates.access import LONG_AND_MEDIUM_TERM, Access, added_since
from poc_pipeline.rates.costs import with_payers
from poc_pipeline.rates.nodes import placed
from poc_pipeline.registers.assets import COST_WEIGHTS
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.parties import WITHDRAWAL, Parties
from poc_pipeline.registers.payments import WAIVERS, waivers_in
from poc_pipeline.registers.studies import BUS_LOCATIONS, BUS_MAP
from poc_pipeline.store.schema import Field, Table, Type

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
    ],
    key=["dic", "component", "area"],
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


def month_access(build: Build, parties: Parties) -> Access:
    """The month's contracts of the kinds that its rules count."""
    by_gna = build.rule_set() in MONTHLY_RULES and build.parameter("components.shared_by") == "gna"
    return Access(
        read_contracts(build, parties), parties, [build.period], ("gna",) if by_gna else LONG_AND_MEDIUM_TERM
    )


def rated_and_added_access(build: Build, parties: Parties) -> tuple[Access, Access]:
    """The month's access for part 1, and for part 2."""
    contracts = read_contracts(build, parties)
    is_added = added_since(contracts, build.table("rate_contracts"))
    rated, added = (Access(contracts[chosen], parties, [build.period]) for chosen in (~is_added, is_added))
    return rated, added


def _pools(build: Build) -> components.Pools:
    return components.component_pools(
        build.table("asset_charges"), build.parameter("components.national_hvdc_pct")
    )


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
    registers=[*COSTS, COST_WEIGHTS, BUS_MAP, BUS_LOCATIONS, *PARTIES],
    rule_sets=MONTHLY_RULES,
)
def usage_charges(build: Build) -> Frames:
    """Under the 2020 rules, the used part of each line's cost, shared among loads by the Hybrid method."""
    from poc_pipeline.allocation import hybrid, tracing

    parties, solutions = read_parties(build), MONTHLY.solutions(build.table)
    assets = line_costs.in_service(
        with_payers(read_costs(build, parties)[0], None, hvdc_apart=True), [build.period]
    )
    ac_assets = assets[~assets["kind"].isin(components.OUTSIDE_AC_POOL)]
    spread = spread_pool(
        build, ac_assets, [each for each, _ in solutions], _pools(build).get((components.AC, ""), 0)
    )
    results = []
    for scenario, solution in solutions:
        costs = line_costs.with_usage_cost(scenario.rows(spread["line_costs"]), flows_of(solution).sent_mw)
        trace, zones = tracing.supply_trace(solution), zones_of(build, solution, parties)
        nodes = placed(hybrid.nodal_sensitivities(solution, trace), zones)
        cost_rs = line_costs.branch_cost_rs(costs, solution.case, "usage_cost_rs")
        allocation = hybrid.nodal_charges(
            solution, trace, nodes, cost_rs, zones=nodes["zone"], withdrawals_only=True
        )
        frames = allocation_frames(allocation, "usage_charges", "monthly_")
        results.append((scenario, {**frames, "monthly_line_costs": costs, "monthly_bus_zones": zones}))
    tables = stacked(results)
    costs = tables["monthly_line_costs"]
    check_charges(build, tables["usage_charges"], (costs["usage_cost_rs"] * costs["weight"]).sum())
    return {**tables, "monthly_unmatched_lines": spread["unmatched_lines"]}


@step(
    Cadence.MONTH,
    "rates",
    tables=[SHARES, BLOCK_RATES, REGIONAL_RATES],
    needs=["asset_charges", "usage_charges"],
    registers=[CONTRACTS, WAIVERS, *PARTIES],
    rule_sets=MONTHLY_RULES,
)
def component_charges(build: Build) -> Frames:
    """Under the 2020 rules, each DIC's share of the six components, its waiver and its block rates.

    Every parameter of these rules is unconfirmed.
    """
    parties, pools = read_parties(build), _pools(build)
    sharers = components.sharing_mw(month_access(build, parties))
    usage_paise = _usage_paise(
        build.table("usage_charges"), sharers, parties, pools.get((components.AC, ""), 0)
    )
    shares = components.share_components(pools, usage_paise, sharers)
    per_mw = components.ChargesPerMw(shares, sharers, parties)
    shares += components.waiver_shares(
        shares, waivers_in(build.register(WAIVERS, required=False), parties, build.period), sharers
    )
    factors = {
        f"{name}_rate_paise": build.parameter(f"components.{name}_factor")
        for name in ("short_term", "deviation")
    }
    build.note(f"Rs {rupees_text(sum(pools.values()))} shared over {sharers['mw'].sum():,.0f} MW.")
    return {
        SHARES.name: pd.DataFrame(shares),
        BLOCK_RATES.name: per_mw.block_rates(build.period, factors),
        REGIONAL_RATES.name: per_mw.regional_rates(),
    }


def _usage_paise(
    nodes: pd.DataFrame, sharers: pd.DataFrame, parties: Parties, ac_pool_paise: int
) -> dict[str, int]:
    charges = nodes.assign(charge_rs=nodes["charge_rs"] * nodes["weight"])
    zones = zonal.zone_charges(charges, sharers[sharers["side"] == WITHDRAWAL], parties)
    zonal.refuse_stranded(zones, parties)
    charge_rs = zones[zones["mw"] > 0].set_index("zone")["charge_rs"]
    return split_paise(min(to_paise(charge_rs.sum()), ac_pool_paise), charge_rs.to_dict())
