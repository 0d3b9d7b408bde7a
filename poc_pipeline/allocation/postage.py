"""The regional postage stamp: each region's cost over its MW, added up along the contract path."""

import numpy as np
import pandas as pd
from scipy import sparse

from poc_pipeline.allocation.deliveries import allocation_of, deliveries, mean_by_node
from poc_pipeline.allocation.paths import Paths
from poc_pipeline.allocation.sharing import Allocation, paying_mw
from poc_pipeline.allocation.study import Study


def allocate(study: Study) -> Allocation:
    """A line between two regions counts half to each. A region that no payer crosses is spread by MW."""
    solution = study.solution
    delivered = deliveries(study)
    region_of_bus, regions = pd.factorize(study.places["region"], sort=True)
    pairs = region_of_bus[delivered["from_bus"]] * len(regions) + region_of_bus[delivered["to_bus"]]
    distinct, route = np.unique(pairs, return_inverse=True)
    crossed = _regions_crossed(study, pd.Index(regions), *np.divmod(distinct, len(regions)))

    def by_region(of_branches: np.ndarray) -> np.ndarray:
        ends = region_of_bus[np.r_[solution.case.from_index, solution.case.to_index]]
        return np.bincount(ends, np.tile(of_branches, 2) / 2, len(regions))

    def stamped(amount: np.ndarray, node_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each region's MW and rate, and each node's amount."""
        region_mw = crossed.T @ np.bincount(route, node_mw[delivered["node"]] * delivered["part"])
        rate = np.divide(amount, region_mw, out=np.zeros(len(regions)), where=region_mw > 0)
        return region_mw, rate, node_mw * mean_by_node(study, delivered, (crossed @ rate)[route])

    cost_rs = by_region(study.cost_rs)
    loss_mw = by_region(solution.p_from_mw + solution.p_to_mw)
    allocated_mw, rate_rs, charge_rs = stamped(cost_rs, paying_mw(study.nodes))
    _, loss_rate, node_loss_mw = stamped(loss_mw, study.nodes["mw"].to_numpy())
    stamps = pd.DataFrame({"region": regions, "cost_rs": cost_rs, "allocated_mw": allocated_mw})
    extras = {"regional_stamps": stamps.assign(rate_rs_per_mw=rate_rs, loss_pct=100 * loss_rate)}
    unused_rs = cost_rs[allocated_mw == 0].sum()
    return allocation_of(study, delivered, charge_rs, node_loss_mw, extras, unused_rs=unused_rs)


def _regions_crossed(
    study: Study, regions: pd.Index, first: np.ndarray, last: np.ndarray
) -> sparse.csr_array:
    """Routes by regions, with 1 where the route's contract path lies in the region."""
    case = study.solution.case
    region = study.places["region"].to_numpy()
    lines = pd.concat([case.branches[["from_bus", "to_bus"]], case.dc_links[["from_bus", "to_bus"]]])
    paths = Paths(zip(*(region[case.positions(lines[end])] for end in ("from_bus", "to_bus")), strict=True))
    number = {name: place for place, name in enumerate(regions)}
    routes = [paths.between(*ends) or ends for ends in zip(regions[first], regions[last], strict=True)]
    columns = [number[name] for route in routes for name in route]
    starts = np.cumsum([0, *map(len, routes)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(routes), len(regions)))
