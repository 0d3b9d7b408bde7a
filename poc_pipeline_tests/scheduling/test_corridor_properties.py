"""Random grids, against the invariants and a slow allocator that follows the procedure step by step."""

import random
from collections import Counter
from datetime import date
from fractions import Fraction

import pandas as pd
import pytest

from poc_pipeline.scheduling.corridor.areas import read_areas
from poc_pipeline.scheduling.corridor.day import allocate_day
from poc_pipeline.scheduling.corridor.requests import CATEGORIES, read_requests
from poc_pipeline.scheduling.corridor.revisions import read_revisions
from poc_pipeline.scheduling.corridor.rules import CorridorRules
from poc_pipeline.sources import Source

DAY = date(2023, 10, 2)
BLOCKS = (1, 2, 3)


def as_file(rows):
    return [Source("random.csv", pd.DataFrame(rows).to_csv(index=False).encode())]


class Grid:
    def __init__(self, seed):
        self.random = pick = random.Random(seed)
        self.areas = {}
        for name in "ABCDEFGHI":
            self.areas[name] = {
                "area": name,
                "parent": pick.choice(["", "", *self.areas]),
                "import_ttc_mw": pick.choice([None, pick.randint(0, 600), pick.randint(300, 900)]),
                "export_ttc_mw": pick.choice([None, pick.randint(0, 600), pick.randint(300, 900)]),
                "trm_mw": pick.choice([0, 20]),
            }
        self.requests = [self._request(f"r{number}") for number in range(30)]
        credited = [(category, side) for category in CATEGORIES[1:] for side in ("import", "export")]
        self.counterflow = {pair: pick.choice([0, 30, 100]) * (seed % 2) for pair in credited}
        self._read_areas = read_areas(as_file(self.areas.values()))
        self._read_requests = read_requests(as_file(self.requests), self._read_areas)

    def _request(self, name):
        pick, first_block = self.random, self.random.choice([1, 1, 2])
        return {
            "id": name,
            "category": pick.choice(CATEGORIES),
            "from_area": pick.choice(list(self.areas)),
            "to_area": pick.choice(list(self.areas)),
            "mw": pick.randint(0, 200),
            "granted_mw": pick.choice([None, pick.randint(0, 300)]),
            "received_at": f"2023-10-01 0{pick.randint(1, 3)}:00",
            "exchange": pick.choice(["IEX", "PXIL"]),
            "first_block": first_block,
            "last_block": pick.randint(first_block, 3),
        }

    def allocate(self, *, reoffer=False, categories=CATEGORIES, shuffled=False, revisions=None):
        areas, requests = self._read_areas, self._read_requests
        if shuffled:
            areas = read_areas(as_file(self.random.sample(list(self.areas.values()), len(self.areas))))
            requests = read_requests(as_file(self.random.sample(self.requests, len(self.requests))), areas)
        percentages = {f"counterflow_{c}_{side}_pct": pct for (c, side), pct in self.counterflow.items()}
        rules = CorridorRules.of({"reoffer": reoffer, **percentages})
        revisions = revisions and read_revisions(as_file(revisions), areas)
        day = allocate_day(areas, requests[requests["category"].isin(categories)], DAY, rules, revisions)
        return {(row.id, row.block): row.accepted_mw for row in day.allocations().itertuples()}

    def holders(self, area):
        return [area, *self.holders(self.areas[area]["parent"])] if area else []

    def path(self, request):
        sellers, buyers = self.holders(request["from_area"]), self.holders(request["to_area"])
        exports = [(area, "export") for area in sellers if area not in buyers]
        return exports + [(area, "import") for area in buyers if area not in sellers]

    def atc(self, area, side):
        ttc_mw = self.areas[area][f"{side}_ttc_mw"]
        return 10**9 if ttc_mw is None else max(ttc_mw - self.areas[area]["trm_mw"], 0)

    def flows(self, accepted, block, categories=CATEGORIES):
        flows = Counter()
        for request in self.requests:
            for limit in self.path(request) if request["category"] in categories else ():
                flows[limit] += accepted.get((request["id"], block), 0)
        return flows

    def assert_limits_hold(self, accepted):
        for block in BLOCKS:
            earlier = [self.flows(accepted, block, CATEGORIES[:turn]) for turn in range(len(CATEGORIES))]
            for (area, side), mw in self.flows(accepted, block).items():
                opposite = (area, "import" if side == "export" else "export")
                credits = [
                    self.counterflow.get((category, side), 0) / 100 * flows[opposite]
                    for category, flows in zip(CATEGORIES, earlier, strict=True)
                ]
                assert mw <= self.atc(area, side) + max(credits) + 1e-5


def grant(request):
    return request["mw"] if request["granted_mw"] is None else request["granted_mw"]


def fill(margin, wanted, weights):
    """Share by weight, meet whoever wants less than its share, and share again among the rest."""
    given, rest = dict.fromkeys(wanted, 0), {name for name in wanted if wanted[name]}
    while rest:
        level = Fraction(margin - sum(given.values())) / sum(weights[name] for name in rest)
        met = {name for name in rest if wanted[name] <= level * weights[name]}
        given |= {name: min(wanted[name], level * weights[name]) for name in met or rest}
        rest = rest - met if met else set()
    return given


def serve(category, margin, requests, wanted):
    collective = category in ("day_ahead", "real_time")
    weights = {r["id"]: min(r["mw"], grant(r)) if collective else grant(r) for r in requests}
    groups = {}
    for request in requests:
        key = request["exchange"] if collective else request["received_at"] * (category == "exigency")
        groups.setdefault(key, {})[request["id"]] = wanted[request["id"]]
    volumes = {key: sum(weights[name] for name in group) for key, group in groups.items()}
    shares = fill(margin, {key: sum(group.values()) for key, group in groups.items()}, volumes)
    given = {}
    for key in sorted(groups):
        given |= fill(shares[key] if collective else margin - sum(given.values()), groups[key], weights)
    return given


def step_by_step(grid, block):
    """Limit by limit, and at each limit category by category, in exact fractions."""
    requests = [
        request for request in grid.requests if request["first_block"] <= block <= request["last_block"]
    ]
    mw = {request["id"]: min(request["mw"], grant(request)) for request in requests}
    by_depth = sorted(grid.areas, key=lambda area: len(grid.holders(area)))
    for limit in [(area, "export") for area in by_depth[::-1]] + [(area, "import") for area in by_depth]:
        margin = grid.atc(*limit)
        for category in CATEGORIES:
            here = [r for r in requests if r["category"] == category and limit in grid.path(r)]
            given = serve(category, margin, here, mw)
            mw, margin = mw | given, margin - sum(given.values())
    return {(name, block): float(value) for name, value in mw.items()}


@pytest.mark.parametrize("seed", range(12))
def test_invariants(seed):
    grid = Grid(seed)
    once, reoffered = grid.allocate(), grid.allocate(reoffer=True)
    most_mw = {request["id"]: min(request["mw"], grant(request)) for request in grid.requests}
    for (name, block), mw in once.items():
        assert 0 <= mw <= reoffered[name, block] <= most_mw[name]
    grid.assert_limits_hold(once)
    grid.assert_limits_hold(reoffered)
    assert grid.allocate(reoffer=True, shuffled=True) == reoffered
    # The higher categories have the same with the lower ones as without them.
    higher = grid.allocate(categories=CATEGORIES[: 1 + seed // 2 % 4])
    assert higher == pytest.approx({key: once[key] for key in higher})
    if not any(grid.counterflow.values()):
        assert once == pytest.approx({key: mw for b in BLOCKS for key, mw in step_by_step(grid, b).items()})
    for request in grid.requests:
        block = request["first_block"]
        if reoffered[request["id"], block] < most_mw[request["id"]] - 1e-5:
            flows = grid.flows(reoffered, block)
            assert any(flows[limit] > grid.atc(*limit) - 1e-5 for limit in grid.path(request))


@pytest.mark.parametrize("seed", range(4))
def test_curtailment_only_cuts_and_ends_with_every_limit_holding(seed):
    grid = Grid(seed)
    before, revisions = grid.allocate(), []
    for area in grid.random.sample(list(grid.areas), 4):
        limits = {name: (grid.areas[area][name] or 0) // 3 for name in ("import_ttc_mw", "export_ttc_mw")}
        grid.areas[area] |= limits
        revisions.append(
            {"kind": "limit", "made_at": "2023-10-01 20:00", "date": DAY, "area": area, **limits}
        )
    after = grid.allocate(revisions=revisions)
    assert after != before
    assert all(0 <= after[key] <= before[key] for key in before)
    grid.assert_limits_hold(after)


@pytest.mark.parametrize("seed", range(6))
def test_a_revision_that_changes_nothing_leaves_the_queue_as_it_was(seed):
    grid = Grid(seed)
    area = next(row for row in grid.areas.values() if row["import_ttc_mw"] is not None)
    limit = {"kind": "limit", "date": DAY, "area": area["area"], "import_ttc_mw": area["import_ttc_mw"]}
    # Requests come at 01:00, 02:00 and 03:00.
    revisions = [limit | {"made_at": f"2023-10-01 0{hour}:30"} for hour in range(3)]
    assert grid.allocate(revisions=revisions) == pytest.approx(grid.allocate())
