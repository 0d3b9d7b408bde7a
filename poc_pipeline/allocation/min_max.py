"""Min-max fair sharing (the CERC's 2009 approach paper, V.3).

Each zone's charge may move within a band around its charge by marginal participation, and the total stays.
The highest rate is made as low as it can be, then the next highest, and so on.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from poc_pipeline.allocation import marginal
from poc_pipeline.allocation.sharing import PAYER, Allocation, paying_mw
from poc_pipeline.allocation.study import Study


def allocate(study: Study) -> Allocation:
    """Nodes gain `fairness_rs`, the change in their charge. A zone's nodes keep their proportions."""
    allocation = marginal.allocate(study)
    nodes = allocation.nodes
    band_pct = study.options.fair_band_pct
    payer = nodes.groupby(PAYER).ngroup().to_numpy()
    mw = np.bincount(payer, paying_mw(nodes))
    rates = np.divide(np.bincount(payer, nodes["charge_rs"]), mw, out=np.zeros(len(mw)), where=mw > 0)
    scale = np.divide(fairest_rates(rates, mw, band_pct / 100), rates, out=np.ones(len(mw)), where=rates > 0)
    charge_rs = nodes["charge_rs"] * scale[payer]
    note = f"Each zone's charge is within {band_pct:g}% of its charge by marginal participation."
    return replace(
        allocation,
        nodes=nodes.assign(charge_rs=charge_rs, fairness_rs=charge_rs - nodes["charge_rs"]),
        notes=(*allocation.notes, note),
    )


def fairest_rates(rates: np.ndarray, mw: np.ndarray, band: float) -> np.ndarray:
    """Each rate as near to one common level as its band allows, at the level that keeps the total."""
    lowest = rates * (1 - band)
    highest = rates * (1 + band)

    def total_at(level: float) -> float:
        return float(mw @ np.clip(level, lowest, highest))

    # The total rises with the level, in a straight line from one end of a band to the next.
    levels = np.unique([lowest, highest])
    total = float(mw @ rates)
    above = bisect_left(levels, total, key=total_at)
    around = levels[max(above - 1, 0) : above + 1]
    return np.clip(np.interp(total, [total_at(level) for level in around], around), lowest, highest)
