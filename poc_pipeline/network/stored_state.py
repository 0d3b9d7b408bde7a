"""How well the voltages stored in a case balance. This tests a reader apart from the solver."""

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.network.equations import Equations
from poc_pipeline.network.starts import level_ties, stored_state
from poc_pipeline.network.topology import first_of_each, is_tie

# A flat start leaves about all of a case's power unbalanced, and a solution next to none.
SOLVED_MW_SHARE = 0.05
SOLVED_MVAR_SHARE = 0.1
# A bus balances within this, and what a voltage's last printed digit drives through its branches.
_BALANCED_MVA = 5.0
_LAST_DIGIT_PU = 2e-4


def stored_surplus_mva(case: Case) -> np.ndarray:
    """Each bus's surplus at the stored voltages, leaving aside what a reference or a held voltage absorbs.

    The stored voltages say nothing of the flow on a tie, so tied buses are summed on the first of them.
    """
    equations = Equations(case)
    group = equations.tie_group
    with np.errstate(all="ignore"):
        state = level_ties(equations, stored_state(equations), equations.regulating)
        surplus = equations.generation_mva - equations.needed_generation_mva(state.v_pu, state.phasors)
        mw = np.bincount(group, surplus.real)
        mvar = np.bincount(group, surplus.imag)
        mw[group[equations.reference]] = 0
        mvar[group[equations.regulating]] = 0
        is_first = first_of_each(group)[group] == np.arange(len(group))
        return np.where(is_first, (mw + 1j * mvar)[group], 0)


def stored_mismatch(case: Case) -> pd.DataFrame:
    """bus, name, mismatch_mw and mismatch_mvar: the stored surplus as a table."""
    surplus = stored_surplus_mva(case)
    return case.buses[["bus", "name"]].assign(mismatch_mw=surplus.real, mismatch_mvar=surplus.imag)


def holds_solution(case: Case) -> bool:
    """Whether the stored voltages came from an AC load flow of about this dispatch."""
    equations = Equations(case)
    net_mva = equations.generation_mva - equations.load_mva(np.ones(len(case.buses)))
    at_stake_mva = np.delete(net_mva, equations.reference)
    surplus = stored_surplus_mva(case)
    return bool(
        np.abs(surplus.real).sum() <= SOLVED_MW_SHARE * np.abs(at_stake_mva.real).sum()
        and np.abs(surplus.imag).sum() <= SOLVED_MVAR_SHARE * np.abs(at_stake_mva).sum()
    )


def unbalanced_buses(case: Case) -> list[str]:
    """Each bus whose stored surplus is more than rounding, with that surplus. The worst comes first."""
    equations = Equations(case)
    group = equations.tie_group
    admittance_pu = np.where(is_tie(case), 0, 1 / np.abs(equations.impedance))
    ends = group[np.r_[case.from_index, case.to_index]]
    rounding_mva = _LAST_DIGIT_PU * case.base_mva * np.bincount(ends, np.tile(admittance_pu, 2), len(group))
    surplus = stored_surplus_mva(case)
    excess_mva = np.abs(surplus) - rounding_mva[group] - _BALANCED_MVA
    return [
        f"{case.buses['bus'].iloc[row]} ({surplus[row].real:,.1f} MW, {surplus[row].imag:,.1f} MVAr)"
        for row in np.argsort(-excess_mva, kind="stable")[: np.count_nonzero(excess_mva > 0)]
    ]
