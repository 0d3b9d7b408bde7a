"""Tracing, and what one more MW at each node does."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from poc_pipeline.allocation.agents import find_agents, nodes_of
from poc_pipeline.errors import listing
from poc_pipeline.network.bus_map import map_buses
from poc_pipeline.network.solution import Solution
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, step
from poc_pipeline.pipeline.steps.common import PARTIES, REGION, SIDE, ZONE, mw, number, read_parties, text
from poc_pipeline.pipeline.steps.study.stored import (
    BUS,
    ISLAND,
    QUARTERLY,
    SCENARIO,
    WEIGHT,
    Reader,
    Scenario,
    stacked,
)
from poc_pipeline.rates.nodes import checked_bus_map, placed, refuse_unmapped, stations_with_no_bus
from poc_pipeline.registers.parties import Parties
from poc_pipeline.registers.studies import BUS_LOCATIONS, BUS_MAP
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type

if TYPE_CHECKING:
    from poc_pipeline.allocation.tracing import Trace

SOLVED = ["network_case", "load_flow"]
TRACED = [*SOLVED, "supply_trace", "nodal_sensitivities", "bus_zones"]
AGENT = Field("agent", Type.INTEGER, "Numbers the injections and withdrawals of a scenario.", minimum=0)
NODE_MW = mw("mw", "Its injection or withdrawal.")
STATIONS_PLACED = Check(
    "stations_have_buses", "Every generator with approved MW has a bus in its zone.", blocking=False
)
_BALANCE_MW = 1e-3

SUPPLY = Table(
    "supply_trace",
    "Who supplies whom, by proportional sharing.",
    [
        SCENARIO,
        Field("injection_agent", Type.INTEGER, "The supplier, as in agents."),
        Field("withdrawal_agent", Type.INTEGER, "The one supplied, as in agents."),
        number("supplied_mw", "The MW that arrive.", "MW"),
    ],
)
AGENTS = Table(
    "agents",
    "Each bus's injection and withdrawal, and each DC terminal.",
    [SCENARIO, AGENT, BUS, SIDE, ISLAND, NODE_MW, Field("is_dc_terminal", Type.FLAG, "It pays nothing.")],
    key=["scenario", "agent"],
)
SENSITIVITIES = Table(
    "nodal_sensitivities",
    "Each node's marginal loss, and its share of the study's loss.",
    [
        SCENARIO,
        WEIGHT,
        AGENT,
        BUS,
        SIDE,
        ISLAND,
        NODE_MW,
        number("slack_mw_per_mw", "How far its slack buses move to balance one more MW here."),
        number("marginal_loss_factor", "The MW lost for one more MW here."),
        number("loss_allocation_factor", "Its share of its island's loss. May be negative."),
        number("loss_mw", "That share of the loss.", "MW"),
    ],
    key=["scenario", "agent"],
)


def bus_zones_table(name: str) -> Table:
    fields = [
        SCENARIO,
        BUS,
        SIDE,
        ZONE,
        REGION,
        text("dic", "The generator, where the bus map names one."),
        number("latitude", "North, if known.", "degrees", nullable=True),
        number("longitude", "East, if known.", "degrees", nullable=True),
    ]
    return Table(
        name, "The zone of each side of each bus, and where it is.", fields, key=["scenario", "bus", "side"]
    )


@step(Cadence.QUARTER, "study", tables=[SUPPLY, AGENTS], needs=SOLVED, rule_sets=QUARTERLY_RULES)
def supply_trace(build: Build) -> Frames:
    """Which generators supply each load. These are each node's slack buses in the Hybrid method."""
    from poc_pipeline.allocation import tracing

    traces = [
        (scenario, tracing.supply_trace(solution)) for scenario, solution in QUARTERLY.solutions(build.table)
    ]
    for scenario, trace in traces:
        build.note(f"{scenario.name}: {len(trace.agents):,} agents, in {len(trace.supply):,} pairs.")
    return stacked(
        (scenario, {SUPPLY.name: trace.supply, AGENTS.name: trace.agents}) for scenario, trace in traces
    )


@step(
    Cadence.QUARTER,
    "study",
    tables=[SENSITIVITIES],
    needs=[*SOLVED, "supply_trace"],
    checks=[Check("losses_add_up", "The nodes' losses add up to the branches' losses.", blocking=False)],
    rule_sets=QUARTERLY_RULES,
)
def nodal_sensitivities(build: Build) -> Frames:
    """What one more MW at each node does to the losses, and so each node's share of them."""
    from poc_pipeline.allocation import hybrid

    results = []
    gap_mw = 0.0
    for scenario, solution, trace in _traces(build.table):
        nodes = hybrid.nodal_sensitivities(solution, trace)
        gap_mw = max(gap_mw, abs(nodes["loss_mw"].sum() - solution.loss_mw))
        build.note(f"{scenario.name}: {solution.loss_mw:,.1f} MW of loss shared over {len(nodes):,} nodes.")
        results.append((scenario, {SENSITIVITIES.name: nodes}))
    build.check("losses_add_up", gap_mw <= _BALANCE_MW, f"They differ by at most {gap_mw:.4f} MW.")
    return stacked(results)


@step(
    Cadence.QUARTER,
    "study",
    tables=[bus_zones_table("bus_zones")],
    needs=[*SOLVED, "approved_mw"],
    checks=[STATIONS_PLACED],
    registers=[BUS_MAP, BUS_LOCATIONS, *PARTIES],
    rule_sets=QUARTERLY_RULES,
)
def bus_zones(build: Build) -> Frames:
    """The zone and region of each bus, from the bus map. A bus left unmapped stops the run."""
    parties = read_parties(build)
    solutions = QUARTERLY.solutions(build.table)
    frames = stacked(
        (scenario, {"bus_zones": zones_of(build, solution, parties)}) for scenario, solution in solutions
    )
    lost = stations_with_no_bus(build.table("approved_mw"), frames["bus_zones"], parties)
    message = (
        f"No bus of the case injects for {listing(lost)}, so others pay for its use of the lines. Map one in "
        "bus_map: in a truncated case, the bus above its step-up transformers."
    )
    build.check(STATIONS_PLACED.name, not lost, message if lost else "All have.")
    return frames


def zones_of(build: Build, solution: Solution, parties: Parties) -> pd.DataFrame:
    """The zone, region and place of each side of each bus. An unmapped node is an error."""
    buses = solution.case.buses
    bus_map = checked_bus_map(build.register(BUS_MAP), parties)
    mapping = map_buses(buses, bus_map, ("zone", "dic", "region"))
    file = bus_map["source_file"].iloc[0] if len(bus_map) else "inputs/registers/bus_map.csv"
    refuse_unmapped(mapping.table, mapping.unmapped, nodes_of(find_agents(solution)), file)
    build.note(f"{len(buses):,} buses in {mapping.table['zone'].nunique()} zones.")
    if len(mapping.unused_rows):
        build.note(f"{len(mapping.unused_rows):,} rows of the bus map select no bus of {solution.case.name}.")
    coordinates = ["latitude", "longitude"]
    located = build.register(BUS_LOCATIONS, required=False).set_index("bus")[coordinates]
    return mapping.table.join(located.combine_first(buses.set_index("bus")[coordinates]), on="bus")


class Traced(NamedTuple):
    """A scenario as far as the Hybrid method goes without costs. `nodes` have their zones."""

    scenario: Scenario
    solution: Solution
    trace: "Trace"
    nodes: pd.DataFrame


def traced_scenarios(read: Reader) -> Iterator[Traced]:
    nodes = read(SENSITIVITIES.name)
    zones = read("bus_zones")
    for scenario, solution, trace in _traces(read):
        yield Traced(scenario, solution, trace, placed(scenario.rows(nodes), scenario.rows(zones)))


def _traces(read: Reader) -> Iterator[tuple[Scenario, Solution, "Trace"]]:
    from poc_pipeline.allocation.tracing import Trace

    agents = read(AGENTS.name)[AGENTS.columns]
    supply = read(SUPPLY.name)
    for scenario, solution in QUARTERLY.solutions(read):
        yield scenario, solution, Trace(scenario.rows(agents), scenario.rows(supply))
