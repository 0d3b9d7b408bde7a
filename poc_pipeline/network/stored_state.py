"""How well the voltages stored in a case balance. This tests a reader apart from the solver."""

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.network.equations import Equations
from poc_pipeline.network.starts import level_ties, stored_state
from poc_pipeline.network.topology import first_of_each

# A flat start leaves about all of a case's MW unbalanced, and a solution next to none.
SOLVED_IMBALANCE_SHARE = 0.05


def stored_mismatch(case: Case) -> pd.DataFrame:
    """Each bus's surplus at the stored voltages, leaving aside what a reference or a held voltage absorbs.

    The stored voltages say nothing of the flow on a tie, so tied buses are summed on the first of them.
    """
    equations = Equations(case)
    group = equations.tie_group
    with np.errstate(all="ignore"):
        v_pu, angle_rad = level_ties(equations, stored_state(equations), equations.regulating)
        surplus = equations.generation_mva - equations.needed_generation_mva(
            v_pu, v_pu * np.exp(1j * angle_rad)
        )
    mw, mvar = np.bincount(group, surplus.real), np.bincount(group, surplus.imag)
    mw[group[equations.reference]] = 0
    mvar[group[equations.regulating]] = 0
    is_first = first_of_each(group)[group] == np.arange(len(group))
    return case.buses[["bus", "name"]].assign(
        mismatch_mw=np.where(is_first, mw[group], 0.0), mismatch_mvar=np.where(is_first, mvar[group], 0.0)
    )


def holds_solution(case: Case) -> bool:
    """Whether the stored voltages came from a load flow of about this dispatch."""
    equations = Equations(case)
    net_mva = equations.generation_mva - equations.load_mva(np.ones(len(case.buses)))
    at_stake_mw = np.abs(np.delete(net_mva.real, equations.reference)).sum()
    return bool(stored_mismatch(case)["mismatch_mw"].abs().sum() <= SOLVED_IMBALANCE_SHARE * at_stake_mw)
