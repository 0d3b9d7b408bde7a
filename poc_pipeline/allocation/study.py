"""What every method is given."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.allocation.agents import find_agents, injects, nodes_of
from poc_pipeline.allocation.tracing import Trace, supply_trace
from poc_pipeline.network.solution import Solution


@dataclass(frozen=True)
class Options:
    """Choices within the methods. Each method reads only its own. `by_zone` asks for the payments."""

    withdrawals_only: bool = False
    by_zone: bool = True
    by_capacity: bool = False
    generation_share: float = 0.5
    fair_band_pct: float = 25.0


@dataclass(frozen=True, eq=False)
class Study:
    """A solved case, with a cost for each of its branches and a place for each of its buses.

    `places` has `injection_zone`, `withdrawal_zone` and `region`, and may have
    `injection_paying_share` and `withdrawal_paying_share`.
    `link_cost_rs` follows the DC links, and is shared only by a method that treats them as lines.
    """

    solution: Solution
    cost_rs: np.ndarray
    places: pd.DataFrame
    options: Options = field(default_factory=Options)
    link_cost_rs: np.ndarray | None = None

    @cached_property
    def agents(self) -> pd.DataFrame:
        return find_agents(self.solution)

    @cached_property
    def trace(self) -> Trace:
        return supply_trace(self.solution)

    @cached_property
    def agent_bus(self) -> np.ndarray:
        """Each agent's row in the case's table of buses."""
        return self.solution.case.positions(self.agents["bus"])

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """agent, bus, side, island, mw, zone, region, paying_share."""
        nodes = nodes_of(self.agents)
        places = self.places.iloc[self.agent_bus[: len(nodes)]].reset_index(drop=True)
        is_injection = injects(nodes)
        injection_share = 0.0 if self.options.withdrawals_only else places.get("injection_paying_share", 1.0)
        return nodes.assign(
            zone=places["injection_zone"].where(is_injection, places["withdrawal_zone"]),
            region=places["region"],
            paying_share=np.where(is_injection, injection_share, places.get("withdrawal_paying_share", 1.0)),
        )
