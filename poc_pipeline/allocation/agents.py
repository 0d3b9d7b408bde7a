"""Who uses the network, and which way each branch carries power."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.network.solution import Solution
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL

SMALLEST_AGENT_MW = 1e-6


def find_agents(solution: Solution) -> pd.DataFrame:
    """Injections, then withdrawals, each in the order of the buses, then DC terminals.

    `agent` is the row number. A bus's injection and withdrawal are not netted.
    """
    case = solution.case
    generation = solution.generation_mw
    load = solution.load_mw
    buses = np.arange(len(case.buses))
    links = case.dc_links
    terminals = case.positions(pd.concat([links["from_bus"], links["to_bus"]]))
    into_links_mw = np.concatenate([links["p_from_mw"], links["p_to_mw"]])
    injection_mw = np.maximum(generation, 0) + np.maximum(-load, 0)
    withdrawal_mw = np.maximum(load, 0) + np.maximum(-generation, 0)

    at = np.concatenate([buses, buses, terminals])
    mw = np.concatenate([injection_mw, withdrawal_mw, np.abs(into_links_mw)])
    injects = np.concatenate([np.ones_like(buses), np.zeros_like(buses), into_links_mw < 0])
    kept = np.flatnonzero(mw > SMALLEST_AGENT_MW)
    return pd.DataFrame(
        {
            "agent": np.arange(len(kept)),
            "bus": case.buses["bus"].array.take(at[kept]),
            "side": pd.array([WITHDRAWAL, INJECTION], "str").take(injects[kept]),
            "island": solution.island[at[kept]],
            "mw": mw[kept],
            "is_dc_terminal": kept >= 2 * len(buses),
        }
    )


def nodes_of(agents: pd.DataFrame) -> pd.DataFrame:
    """The agents that have a row in the results. They come first, so their numbers stay their rows."""
    return agents[~agents["is_dc_terminal"]].drop(columns="is_dc_terminal")


def injects(agents: pd.DataFrame) -> np.ndarray:
    """Whether each agent is an injection."""
    return (agents["side"] == INJECTION).to_numpy()


class Flows(NamedTuple):
    """Each branch, seen from the end where more MW enter. Buses are rows of the case's table."""

    forward: np.ndarray
    sender: np.ndarray
    receiver: np.ndarray
    sent_mw: np.ndarray
    received_mw: np.ndarray


def directed(first: np.ndarray, second: np.ndarray, p_from_mw: np.ndarray, p_to_mw: np.ndarray) -> Flows:
    """Flows into both ends of each branch, as what is sent and what is received."""
    forward = p_from_mw >= p_to_mw
    return Flows(
        forward=forward,
        sender=np.where(forward, first, second),
        receiver=np.where(forward, second, first),
        sent_mw=np.maximum(p_from_mw, p_to_mw),
        received_mw=np.maximum(-np.minimum(p_from_mw, p_to_mw), 0),
    )


def flows_of(solution: Solution) -> Flows:
    """Each branch's flow, from its sending end to its receiving end."""
    return directed(solution.case.from_index, solution.case.to_index, solution.p_from_mw, solution.p_to_mw)
