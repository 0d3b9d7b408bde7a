import random

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.allocation.methods import Method
from poc_pipeline.allocation.study import Options, Study
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline_tests.network.grids import small_case
from poc_pipeline_tests.scheduling.files import write
from poc_pipeline_tests.support import poc


def random_study(seed):
    """One to three meshed islands, some joined by DC links, with zones and regions that ignore them."""
    pick, buses, lines, references = random.Random(seed), [], [], []
    for _ in range(pick.randint(1, 3)):
        island = range(len(buses) + 1, len(buses) + pick.randint(3, 8))
        references.append(island[0])
        buses += [{"bus": bus, "kind": "reference" if bus == island[0] else "pq"} for bus in island]
        pairs = {(pick.choice(island[:place]), island[place]) for place in [*range(1, len(island))] * 2}
        r_pu = pick.choice([0, 0.01, 0.03])
        lines += [
            {"from_bus": a, "to_bus": b, "r_pu": r_pu, "x_pu": pick.uniform(0.02, 0.2)}
            for a, b in sorted(pairs)
        ]
    numbers = [bus["bus"] for bus in buses]
    generators = [
        {"bus": bus, "p_mw": pick.uniform(0, 40)}
        for bus in numbers
        if bus in references or pick.random() < 0.3
    ]
    loads = [{"bus": bus, "p_mw": pick.uniform(-5, 30)} for bus in numbers if bus == 2 or pick.random() < 0.6]
    links = [
        {"name": f"to {bus}", "from_bus": 2, "to_bus": bus + 1, "p_from_mw": 10, "p_to_mw": -9.5}
        for bus in references[1:]
        if pick.random() < 0.7
    ]
    zones = "ABCDEFGH"[: pick.randint(1, 8)]
    places = pd.DataFrame(
        {name: pick.choices(zones, k=len(buses)) for name in ("injection_zone", "withdrawal_zone", "region")}
    )
    places["withdrawal_paying_share"] = pick.choices([0, 0.5, 1] if seed % 5 else [0], k=len(buses))
    cost_rs = np.array([pick.choice([0, pick.uniform(1, 1e7)]) for _ in lines])
    return Study(
        solve_load_flow(small_case(buses, lines, generators, loads, links)), cost_rs, places, Options()
    )


@pytest.mark.parametrize("seed", range(25))
def test_charges_add_up_to_the_cost_and_losses_to_the_loss(seed):
    study = random_study(seed)
    for method in (Method.STAMPS, Method.POSTAGE):
        nodes = method.allocate(study).nodes
        assert nodes["charge_rs"].sum() == pytest.approx(study.cost_rs.sum(), rel=1e-12)
        assert (nodes[["charge_rs", "loss_mw"]] >= 0).all(axis=None)
        assert not nodes.loc[nodes["paying_share"] == 0, "charge_rs"].any()
        assert nodes["loss_mw"].sum() == pytest.approx(study.solution.loss_mw, abs=1e-5)


@pytest.fixture
def chain():
    """One generator in NER feeds 30 MW in ER and, beyond it, 10 MW in NR."""
    buses = [{"bus": bus, "kind": "pq" if bus > 1 else "reference"} for bus in (1, 2, 3)]
    lines = [{"from_bus": bus, "to_bus": bus + 1, "r_pu": 0.02, "x_pu": 0.05} for bus in (1, 2)]
    case = small_case(buses, lines, loads=[{"bus": 2, "p_mw": 30}, {"bus": 3, "p_mw": 10}])
    places = pd.DataFrame(dict.fromkeys(("injection_zone", "withdrawal_zone", "region"), ("NER", "ER", "NR")))
    return Study(solve_load_flow(case), np.array([800.0, 400.0]), places)


def test_postage_stamps_add_up_along_the_path(chain):
    allocation = Method.POSTAGE.allocate(chain)
    rates = allocation.extras["regional_stamps"].set_index("region")["rate_rs_per_mw"]
    assert rates.to_dict() == pytest.approx({"NER": 400 / 40, "ER": 600 / 40, "NR": 200 / 10})
    assert allocation.nodes["charge_rs"].tolist() == pytest.approx([0, 30 * 25, 10 * 45])


def test_a_load_pays_by_the_stamp_from_its_supplier(chain):
    allocation = Method.STAMPS.allocate(chain)
    stamps = allocation.extras["charge_stamps"].set_index("zone").loc["NER"]
    assert stamps["ER"] < stamps["NR"] == 18
    _, near_rs, far_rs = allocation.nodes["charge_rs"]
    assert near_rs / far_rs == pytest.approx(30 * stamps["ER"] / (10 * 18))


def test_the_approach_papers_landed_price(tmp_path):
    legs = (
        "region,stamp_paise_per_kwh,loss_pct\nHydro link,20,4\nNER,20,4\nER,20,4\nNR,20,4\nCity link,10,0\n"
    )
    last = poc("postage", write(tmp_path, "legs.csv", legs), "--energy-paise", 300).table().iloc[-1]
    assert last["total_stamps_paise_per_kwh"] == 90
    assert last["landed_paise_per_kwh"] == pytest.approx(464.28, abs=0.01)


def test_a_contract_pays_its_part_of_each_region_on_its_path(tmp_path):
    legs = write(
        tmp_path,
        "legs.csv",
        "region,Cost (Rs crore),allocated_mw,loss_pct\nNR,60,3000,3\nER,10,1000,2\nWR,1,1,1\n",
    )
    table = poc("postage", legs, "--path", "er, NR", "--mw", 100, "--hours", 720).table()
    assert table[["region", "charge_rs"]].to_numpy().tolist() == [["ER", 1e7], ["NR", 2e7]]
    assert poc("postage", legs, "--path", "SR").status == 2


@pytest.mark.parametrize(
    ("rows", "message"), [("A,,4", "row 2: give either"), ("A,1,60\nB,1,40", "row 3: by here")]
)
def test_bad_legs_are_refused(tmp_path, rows, message):
    assert (
        message
        in poc("postage", write(tmp_path, "legs.csv", f"region,stamp_paise_per_kwh,loss_pct\n{rows}\n")).err
    )
