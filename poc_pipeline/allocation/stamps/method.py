"""Zonal stamps as a method of study: the stamps of this one case, applied to its traced supply."""

import numpy as np
import pandas as pd

from poc_pipeline.allocation.deliveries import allocation_of, deliveries, mean_by_node
from poc_pipeline.allocation.sharing import Allocation, paying_mw
from poc_pipeline.allocation.stamps.load_met import load_met
from poc_pipeline.allocation.stamps.matrix import stamps_of
from poc_pipeline.allocation.study import Study


def allocate(study: Study) -> Allocation:
    """Shares the line costs by the zonal stamps between each supplier and the load that it serves."""
    delivered = deliveries(study)
    matrix_mw, notes = load_met(study)
    stamps = stamps_of(matrix_mw)
    from_zone, to_zone = (
        matrix_mw.index.get_indexer(pd.Index(study.places[zone]))[delivered[bus]]
        for zone, bus in (("injection_zone", "from_bus"), ("withdrawal_zone", "to_bus"))
    )
    # Only a DC terminal can lie in a zone with no nodes. Column M serves one that draws, and the buyer's
    # own row one that sends.
    from_zone = np.where(from_zone < 0, to_zone, from_zone)

    def mean_stamp(matrix: pd.DataFrame) -> np.ndarray:
        return mean_by_node(study, delivered, matrix.to_numpy()[from_zone, to_zone])

    weights = paying_mw(study.nodes) * mean_stamp(stamps.charge)
    charge_rs = study.cost_rs.sum() * weights / weights.sum()
    loss_weights = study.nodes["mw"].to_numpy() * mean_stamp(stamps.loss)
    tables = stamps.tables()
    extras = {name: tables[name] for name in ("load_met", "charge_stamps", "loss_stamps")}
    return allocation_of(study, delivered, charge_rs, loss_weights, extras, notes)
