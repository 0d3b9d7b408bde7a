"""The figures that an engineer looks at first, before and after a load flow."""

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.stored_state import stored_mismatch
from poc_pipeline.network.topology import islands

Facts = dict[str, float | str]


def case_facts(case: Case) -> Facts:
    """What is in service, and how well the stored voltages balance."""
    mismatch = stored_mismatch(case)
    facts: Facts = {table: len(frame) for table, frame in case.tables.items()}
    facts["islands"] = int(islands(case).max()) + 1
    for unit in ("mw", "mvar"):
        size = mismatch[f"mismatch_{unit}"].abs()
        facts[f"stored_mismatch_{unit}"] = size.max()
        facts[f"stored_mismatch_{unit}_bus"] = mismatch["bus"][size.idxmax()]
    return facts


def solution_facts(solution: Solution) -> Facts:
    """Totals, and how far the solution lies from the stored voltages."""
    buses = solution.case.buses
    return {
        "iterations": solution.iterations,
        "generation_mw": solution.generation_mw.sum(),
        "load_mw": solution.load_mw.sum(),
        "loss_mw": solution.loss_mw,
        "lowest_v_pu": solution.v_pu.min(),
        "highest_v_pu": solution.v_pu.max(),
        "largest_move_pu": np.abs(solution.v_pu - buses["v_pu"]).max(),
        "largest_move_deg": np.abs(solution.angle_deg - buses["angle_deg"]).max(),
    }


def fact_table(facts: Facts) -> pd.DataFrame:
    values = [value if isinstance(value, str | int) else f"{value:.6f}" for value in facts.values()]
    return pd.DataFrame({"quantity": list(facts), "value": [str(value) for value in values]})
