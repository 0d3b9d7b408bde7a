"""Random grids, and studies of any case."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.allocation.methods import Method
from poc_pipeline.allocation.study import Options
from poc_pipeline.network.case import Case, number_circuits
from poc_pipeline.scenarios.setting import Preparer, Setting


def study_of(case, **options):
    return Preparer(Setting(options=Options(**options))).prepare(case).study


def charges(case, method=Method.HYBRID, **options):
    return method.allocate(study_of(case, **options)).nodes.set_index(["bus", "side"]).sort_index()


def random_grid(seed):
    """One or two meshed islands, with negative loads and units, shunts, phase shifters and DC links."""
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 9, random.integers(1, 3))
    count, ends, references = sizes.sum(), [], np.cumsum(sizes) - sizes
    for first, size in zip(references, sizes, strict=True):
        ends += [(first + random.integers(bus), first + bus) for bus in range(1, size)]
        ends += [first + random.choice(size, 2, replace=False) for _ in range(random.integers(size))]

    def some(values, chance):
        return np.where(random.random(len(values)) < chance, values, 0.0)

    branches = pd.DataFrame(np.array(ends), columns=["from_bus", "to_bus"]).astype("str")
    branches = branches.assign(
        circuit=number_circuits(branches),
        x_pu=random.uniform(0.01, 0.05, len(ends)),
        r_pu=some(random.uniform(-0.0005, 0.005, len(ends)), 0.9),
        b_pu=some(random.uniform(0, 0.05, len(ends)), 0.7),
        shift_deg=some(random.uniform(-5, 5, len(ends)), 0.15),
        rating_mva=random.uniform(20, 200, len(ends)),
    )
    kind = np.where(random.random(count) < 0.4, "pv", "pq").astype(object)
    kind[references] = "reference"
    buses = pd.DataFrame({"bus": range(count), "kind": kind, "area": random.integers(1, 4, count)})
    buses = buses.assign(base_kv=220, shunt_mw=some(random.uniform(0, 2, count), 0.1))
    units = pd.DataFrame({"bus": range(count), "p_mw": random.uniform(-5, 50, count)})[kind != "pq"]
    loads = pd.DataFrame({"bus": range(count), "p_mw": some(random.uniform(-8, 40, count), 0.7)})
    loads.loc[1, "p_mw"] = 25.0
    links = pd.DataFrame([random.choice(count, 2, replace=False)], columns=["from_bus", "to_bus"])
    links = links.assign(p_from_mw=20.0, p_to_mw=-19.0).head(random.integers(2))
    return Case(
        f"random {seed}", 100.0, buses, branches, units, loads.assign(q_mvar=0.2 * loads["p_mw"]), links
    )


def with_more_load(case, extra_mw):
    """`extra_mw` follows the buses."""
    return replace(case, loads=pd.concat([case.loads, case.buses[["bus"]].assign(p_mw=extra_mw)]))
