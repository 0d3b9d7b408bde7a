"""The Hybrid method's charges."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from poc_pipeline.money import PAISE_PER_RUPEE, indian_grouping
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, step
from poc_pipeline.pipeline.steps.common import PARTIES, REGION, SIDE, ZONE, number, read_parties
from poc_pipeline.pipeline.steps.study.sensitivities import AGENT, NODE_MW, TRACED, Traced, traced_scenarios
from poc_pipeline.pipeline.steps.study.stored import BRANCH, BUS, ENDS, SCENARIO, WEIGHT, stacked
from poc_pipeline.rates.line_costs import branch_cost_rs
from poc_pipeline.rates.nodes import node_shares
from poc_pipeline.rates.pool import poc_paise
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type

if TYPE_CHECKING:
    from poc_pipeline.allocation.sharing import Allocation

CHARGES_ADD_UP = Check("charges_add_up", "The nodes' charges add up to the cost that was shared.")


def _rupees(name: str, description: str) -> Field:
    return Field(name, Type.NUMBER, description, "Rs", minimum=0)


def allocation_tables(nodes: str, prefix: str, *more: Field) -> list[Table]:
    usage = number("usage_mw", "The rise in flow for each MW more, times the paying MW.", "MW")
    node_fields = [
        Field("paying_share", Type.NUMBER, "How much of its MW pays.", minimum=0, maximum=1),
        _rupees("charge_rs", "Its monthly charge in this scenario."),
        _rupees("unused_rs", "The part of that which is for unused lines, and is spread by MW."),
    ]
    line_fields = [
        number("flow_mw", "The MW received from it.", "MW"),
        usage,
        _rupees("cost_rs", "Its monthly cost."),
        _rupees("unused_rs", "The cost, if it is unused and so spread by MW."),
    ]
    return [
        Table(
            nodes,
            "What each node pays for the lines that it uses.",
            [SCENARIO, WEIGHT, AGENT, BUS, SIDE, ZONE, REGION, NODE_MW, *node_fields, *more],
            key=["scenario", "agent"],
        ),
        Table(
            f"{prefix}line_usage",
            "Each branch's usage and cost.",
            [SCENARIO, WEIGHT, BRANCH, *ENDS, *line_fields],
        ),
        Table(
            f"{prefix}line_payments",
            "What each zone pays for each branch that it uses.",
            [
                SCENARIO,
                WEIGHT,
                BRANCH,
                ZONE,
                SIDE,
                usage,
                _rupees("charge_rs", "Its part of the branch's cost."),
            ],
        ),
    ]


def allocation_frames(allocation: "Allocation", nodes: str, prefix: str) -> Frames:
    assert allocation.payments is not None
    return {
        nodes: allocation.nodes,
        f"{prefix}line_usage": allocation.lines.assign(branch=range(len(allocation.lines))),
        f"{prefix}line_payments": allocation.payments,
    }


def check_charges(build: Build, nodes: pd.DataFrame, cost_rs: float) -> None:
    charged_rs = float((nodes["charge_rs"] * nodes["weight"]).sum())
    message = f"Rs {indian_grouping(charged_rs)} charged, of Rs {indian_grouping(cost_rs)}."
    build.check(CHARGES_ADD_UP.name, abs(charged_rs - cost_rs) <= 1e-8 * cost_rs, message)
    build.note(f"Rs {indian_grouping((nodes['unused_rs'] * nodes['weight']).sum())} is for unused lines.")


@step(
    Cadence.QUARTER,
    "rates",
    tables=allocation_tables(
        "nodal_charges", "", _rupees("short_term_charge_rs", "Its charge if tied power pays.")
    ),
    needs=[*TRACED, "cost_pool", "approved_mw", "billable_mw"],
    checks=[CHARGES_ADD_UP],
    registers=PARTIES,
    rule_sets=QUARTERLY_RULES,
)
def nodal_charges(build: Build) -> Frames:
    """Each line's cost, shared among the nodes whose extra MW would add to its flow: the Hybrid method."""
    frames = stacked((traced.scenario, _charges(build, traced)) for traced in traced_scenarios(build.table))
    check_charges(build, frames["nodal_charges"], poc_paise(build.table("cost_pool")) / PAISE_PER_RUPEE)
    return frames


def _charges(build: Build, traced: Traced) -> Frames:
    from poc_pipeline.allocation import hybrid

    scenario, solution, trace, nodes = traced
    cost_rs = branch_cost_rs(scenario.rows(build.table("line_costs")), solution.case)
    by_dic = build.table("paying_shares").set_index("dic")
    approved = build.table("approved_mw")
    parties = read_parties(build)
    main, short_term = (
        node_shares(nodes, by_dic[name], approved.set_index("dic")["approved_mw"], parties)
        for name in ("paying_share", "short_term_share")
    )
    allocation = hybrid.nodal_charges(solution, trace, nodes, cost_rs, paying_share=main, zones=nodes["zone"])
    all_paying = allocation
    if not np.array_equal(main, short_term):
        all_paying = hybrid.nodal_charges(solution, trace, nodes, cost_rs, paying_share=short_term)
    charges = allocation.nodes.assign(short_term_charge_rs=all_paying.nodes["charge_rs"])
    return {**allocation_frames(allocation, "nodal_charges", ""), "nodal_charges": charges}
