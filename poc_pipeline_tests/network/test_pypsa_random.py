"""Random networks, solved by PyPSA and read from its own exports."""

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.notes import warnings_among
from poc_pipeline.network.pypsa.attributes import is_known
from poc_pipeline.network.pypsa.files import Attribute
from poc_pipeline.network.pypsa.library import quiet_pypsa
from poc_pipeline.network.read import read_snapshots
from poc_pipeline.sources import read_sources

PERIODS = [2030, 2040]
HIGH = [f"H{n}" for n in range(5)]
LOW = [f"L{n}" for n in range(3)]


def random_network(pypsa, random):
    network = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=2, freq="h"))
    network.set_investment_periods(PERIODS)
    network.investment_period_weightings["objective"] = random.uniform(1, 9, 2)
    network.snapshot_weightings["objective"] = random.uniform(1, 9, 4)
    between = random.uniform

    def add(kind, count, **columns):
        names = [f"{kind} {len(network.components[kind].static) + n}" for n in range(count)]
        for name, values in columns.items():
            if np.ndim(values) == 2:
                columns[name] = pd.DataFrame(values, network.snapshots, names)
        network.add(kind, names, **columns)

    def anywhere(count):
        return random.choice(HIGH + LOW, count)

    network.add("Bus", HIGH, v_nom=380.0, v_mag_pu_set=between(1, 1.03, 5))
    network.add("Bus", LOW, v_nom=110.0)
    ring = {"bus0": HIGH, "bus1": np.roll(HIGH, 1)}
    add(
        "Line",
        5,
        **ring,
        r=between(1, 4, 5),
        x=between(10, 40, 5),
        b=between(0, 2e-4, 5),
        g=between(0, 1e-6, 5),
    )
    add("Line", 1, bus0="H0", bus1="H2", type="Al/St 240/40 4-bundle 380.0", length=between(50, 200))
    add("Line", 1, bus0="H1", bus1="H3", x=20.0, active=bool(random.integers(2)))
    add("Line", 2, bus0=LOW[:2], bus1=LOW[1:], r=between(1, 2, 2), x=between(4, 9, 2))
    add(
        "Transformer",
        2,
        bus0=random.choice(HIGH, 2),
        bus1=LOW[:2],
        s_nom=between(150, 400, 2),
        r=between(0, 0.005, 2),
        x=between(0.08, 0.15, 2),
        g=between(0, 0.002, 2),
        b=between(-0.02, 0, 2),
        model=random.choice(["t", "pi"], 2),
        tap_ratio=between(0.95, 1.05, 2),
        tap_side=random.integers(2, size=2),
        phase_shift=between(-4, 4, 2),
    )
    add(
        "Transformer", 1, bus0="H4", bus1="L2", type="160 MVA 380/110 kV", tap_position=random.integers(-4, 5)
    )
    control = ["Slack", *random.choice(["PV", "PQ"], 2).tolist()]
    add("Generator", 3, bus=random.permutation(HIGH)[:3], control=control, p_set=between(0, 90, (4, 3)))
    add("StorageUnit", 2, bus=anywhere(2), p_set=between(-30, 30, (4, 2)), q_set=between(-5, 5, 2))
    add("Store", 1, bus=anywhere(1), p_set=between(-20, 20))
    add("Load", 5, bus=anywhere(5), p_set=between(10, 70, (4, 5)), q_set=between(0, 15, (4, 5)))
    add("ShuntImpedance", 1, bus="L1", b=between(0, 1e-3), g=between(0, 1e-5))
    ends = {"bus0": random.choice(HIGH, 2), "bus1": random.choice(LOW, 2), "bus2": ["", "H3"]}
    add(
        "Link", 2, **ends, p_set=between(-30, 30, (4, 2)), efficiency=between(0.9, 1, (4, 2)), efficiency2=0.1
    )
    # One unit retires between the periods, and one line is built.
    add("Generator", 1, bus=anywhere(1), p_set=between(10, 40), build_year=2010, lifetime=25)
    add("Line", 1, bus0="H2", bus1="H4", x=between(10, 40), build_year=2035)
    return network


def flows_in_pypsa(network):
    """Its load flow does not look at build years, so its own view of each period is made the active gear."""
    sent = []
    kinds = [network.components[kind] for kind in ("Generator", "Line")]
    active = {period: [kind.get_active_assets(period) for kind in kinds] for period in PERIODS}
    for period in PERIODS:
        for kind, flags in zip(kinds, active[period], strict=True):
            kind.static["active"] = flags
        snapshots = network.snapshots[network.snapshots.get_level_values(0) == period]
        assert network.pf(snapshots, x_tol=1e-8)["converged"].all(axis=None)
        lines = network.lines_t.p0.loc[snapshots, network.lines.index[network.lines["active"]]]
        sent += list(np.hstack([lines, network.transformers_t.p0.loc[snapshots]]))
    return sent


@pytest.mark.parametrize("seed", range(2))
def test_our_flows_and_weights_are_pypsas(tmp_path, seed):
    path = tmp_path / ("grid.nc" if seed % 2 else "grid")
    with quiet_pypsa() as pypsa:
        network = random_network(pypsa, np.random.default_rng(seed))
        (network.export_to_netcdf if path.suffix else network.export_to_csv_folder)(path)
        theirs = flows_in_pypsa(network)
    weights = network.snapshot_weightings["objective"].mul(
        network.investment_period_weightings["objective"], level=0
    )
    for snapshot, sent_mw, weight in zip(read_snapshots(read_sources(path)), theirs, weights, strict=True):
        np.testing.assert_allclose(solve_load_flow(snapshot.case).p_from_mw, sent_mw, atol=1e-5)
        assert snapshot.weight == pytest.approx(weight)
        assert not warnings_among(snapshot.case.notes)


def test_every_attribute_that_pypsa_defines_is_known():
    with quiet_pypsa() as pypsa:
        components = list(pypsa.Network().components.values())
    attributes = [
        Attribute(component.list_name, name, form)
        for component in components
        for name, row in component.defaults.iterrows()
        for form, applies in (("static", row["static"]), ("series", row["varying"]))
        if applies
    ]
    assert len(attributes) > 400
    assert [each for each in attributes if not is_known(each)] == []
