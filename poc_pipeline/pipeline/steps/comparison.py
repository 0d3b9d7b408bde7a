"""What each zone would pay under each pricing method. No rate or bill depends on it."""

from typing import TYPE_CHECKING

import pandas as pd

from poc_pipeline.allocation.methods import Method
from poc_pipeline.money import indian_grouping
from poc_pipeline.network.solution import Solution
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, Check, Frames, step
from poc_pipeline.pipeline.steps.common import SIDE, ZONE, mw, number, text
from poc_pipeline.pipeline.steps.study.sensitivities import SOLVED
from poc_pipeline.pipeline.steps.study.stored import QUARTERLY, Scenario
from poc_pipeline.rates.line_costs import branch_cost_rs
from poc_pipeline.registers.parties import SIDES
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.scenarios.comparison import changes, compare_zones, rate_spread
from poc_pipeline.store.schema import Field, Table, Type

if TYPE_CHECKING:
    from poc_pipeline.allocation.study import Study

METHOD = Field("method", Type.TEXT, "The pricing method.", choices=tuple(map(str, Method)))
SAME_COST = Check(
    "methods_share_the_same_cost", "Each method's charges add up to the Hybrid method's.", blocking=False
)

COMPARISON = Table(
    "method_comparison",
    "Each zone's monthly charge and loss under each method, on the quarter's cases and line costs.",
    [
        METHOD,
        ZONE,
        SIDE,
        mw("mw", "Its injection or withdrawal in the study."),
        mw("paying_mw", "The part of that which pays."),
        Field("charge_rs", Type.NUMBER, "Its monthly charge.", "Rs", minimum=0),
        number("rate_rs_per_mw", "The charge over the paying MW, if there are any.", "Rs/MW", nullable=True),
        number("loss_mw", "Its share of the study's loss.", "MW"),
        number("loss_pct", "That loss over its MW.", "%"),
        number("change_rs", "What it would pay above its Hybrid charge.", "Rs"),
        number("change_pct", "That change over its Hybrid charge, if it has one.", "%", nullable=True),
    ],
    key=["method", "zone", "side"],
    rounded_columns=changes,
)
NOTES = Table(
    "method_comparison_notes", "What the methods had to assume or leave out.", [text("note", "One remark.")]
)


@step(
    Cadence.QUARTER,
    "comparison",
    tables=[COMPARISON, NOTES],
    needs=[*SOLVED, "bus_zones", "cost_pool", "nodal_charges"],
    checks=[SAME_COST],
    changes=[Change("rule", "Min-max fair sharing is compared too.")],
    rule_sets=QUARTERLY_RULES,
)
def method_comparison(build: Build) -> Frames:
    """The quarter's line costs shared by every method, to show who would gain and lose under each."""
    from poc_pipeline.scenarios.setting import Prepared
    from poc_pipeline.scenarios.snapshots import Plan, Weighted, run_prepared

    snapshots = [
        Weighted(scenario.name, scenario.weight, Prepared(_study(build, scenario, solution), (), {}))
        for scenario, solution in QUARTERLY.solutions(build.table)
    ]
    has_band = build.parameter("comparison.fair_band_pct") > 0
    methods = [method for method in Method if has_band or method is not Method.MIN_MAX]
    results = run_prepared(lambda: snapshots, Plan(methods))
    comparison = compare_zones({method: each.nodes for method, each in results.allocations.items()})
    totals_rs = comparison.groupby("method")["charge_rs"].sum()
    gap_rs = totals_rs.max() - totals_rs.min()
    build.check(
        SAME_COST.name, gap_rs <= 1e-8 * totals_rs.max(), f"The totals differ by at most Rs {gap_rs:,.2f}."
    )
    for row in rate_spread(comparison).itertuples():
        lowest = indian_grouping(row.lowest_rs_per_mw)
        highest = indian_grouping(row.highest_rs_per_mw)
        build.note(f"{Method(row.method).full_name}: from Rs {lowest} to Rs {highest} for each MW.")
    for note in results.failure_notes:
        build.note(note)
    notes = pd.DataFrame({"note": pd.array(results.notes + results.failure_notes, "str")})
    return {COMPARISON.name: comparison, NOTES.name: notes}


def _study(build: Build, scenario: Scenario, solution: Solution) -> "Study":
    """With the zones and paying shares behind the quarter's own charges."""
    from poc_pipeline.allocation.study import Options, Study

    buses = solution.case.buses["bus"]
    zones = scenario.rows(build.table("bus_zones"))
    nodes = scenario.rows(build.table("nodal_charges"))

    def by_bus(table: pd.DataFrame, column: str) -> pd.Series:
        return table.drop_duplicates("bus").set_index("bus")[column].reindex(buses).reset_index(drop=True)

    places = {"region": by_bus(zones, "region")}
    for side in SIDES:
        places[f"{side}_zone"] = by_bus(zones[zones["side"] == side], "zone").fillna(by_bus(zones, "zone"))
        places[f"{side}_paying_share"] = by_bus(nodes[nodes["side"] == side], "paying_share").fillna(1.0)
    cost_rs = branch_cost_rs(scenario.rows(build.table("line_costs")), solution.case)
    return Study(
        solution, cost_rs, pd.DataFrame(places), Options(by_zone=False, **build.parameters("comparison"))
    )
