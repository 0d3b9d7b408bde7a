"""Places meters: feeders on every boundary, check meters beside some, and all the ends at a few buses."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from poc_pipeline.demo.flows import Boundary, Flows
from poc_pipeline.demo.grids.grid import Role, injection_mw, withdrawal_mw

USUAL_METERS_FOR_A_BOUNDARY = 2.5
MOST_ENDS_AT_A_BUS = 12
# Both ends of a line are metered only where its loss is clear of the meters' errors.
LINE_LOSS_RANGE = (0.003, 0.04)


class Meter(NamedTuple):
    """It reads positive when power leaves its bus. `profile` is as in `flows`."""

    location: str
    region: str
    bus: int
    description: str
    profile: np.ndarray


@dataclass
class MeterPlan:
    """The meters, and the rows of the registers that describe them. A formula is a sum of locations."""

    flows: Flows
    meters: list[Meter] = field(default_factory=list)
    formulas: dict[str, list[str]] = field(default_factory=dict)
    accounts: list[dict[str, object]] = field(default_factory=list)
    check_of: dict[str, str] = field(default_factory=dict)
    far_end_of: dict[str, str] = field(default_factory=dict)
    buses: list[str] = field(default_factory=list)
    _counts: Counter[str] = field(default_factory=Counter)

    def add_meter(self, bus: int, description: str, profile: np.ndarray) -> Meter:
        grid = self.flows.grid
        region = grid.bus_regions[bus]
        self.meters.append(
            Meter(self._next_id(f"{region}-"), region, bus, f"{grid.bus_labels[bus]}: {description}", profile)
        )
        return self.meters[-1]

    def add_sum(self, meters: list[Meter]) -> str:
        location = self._next_id(f"{meters[0].region}-F")
        self.formulas[location] = [meter.location for meter in meters]
        return location

    def _next_id(self, prefix: str) -> str:
        self._counts[prefix] += 1
        return f"{prefix}{self._counts[prefix]:03d}"

    @property
    def faulty(self) -> str:
        """The location that fails for a day. It is the first to get a check meter."""
        return next(iter(self.check_of))


def plan_meters(flows: Flows, count: int | None = None) -> MeterPlan:
    """Exactly `count` meters, unless that is too few for a feeder on each boundary and one check meter."""
    plan = MeterPlan(flows)
    boundaries = flows.boundaries
    count = max(count or round(USUAL_METERS_FOR_A_BOUNDARY * len(boundaries)), len(boundaries) + 1)
    _meter_buses(plan, most=(count - len(boundaries) - 1) // 4)
    left = count - len(plan.meters)
    feeder_count = max(len(boundaries), left * 3 // 4)
    shares = np.cumsum([len(boundary.buses) for boundary in boundaries])
    further = np.diff(shares * (feeder_count - len(boundaries)) // shares[-1], prepend=0)
    ranked = []
    for boundary, extra in zip(boundaries, further, strict=True):
        feeders = _meter_boundary(plan, boundary, 1 + extra)
        ranked += [
            ((rank, boundary.entity != flows.short_state), feeder) for rank, feeder in enumerate(feeders)
        ]
    for _, main in sorted(ranked, key=lambda entry: entry[0])[: left - feeder_count]:
        plan.check_of[main.location] = plan.add_meter(
            main.bus, f"check of {main.location}", main.profile
        ).location
    return plan


def _meter_boundary(plan: MeterPlan, boundary: Boundary, count: int) -> list[Meter]:
    """A feeder carries several buses' power where meters are few, and part of one's where they are many."""
    purpose = f"{'from' if boundary.sign > 0 else 'to'} {boundary.entity}"
    groups = np.array_split(np.arange(len(boundary.buses)), min(count, len(boundary.buses)))
    feeders = [
        plan.add_meter(
            boundary.buses[group[0]],
            f"feeder {number + 1} {purpose}",
            boundary.profiles[group].sum(0) / len(numbers),
        )
        for group, numbers in zip(groups, np.array_split(np.arange(count), len(groups)), strict=True)
        for number in numbers
    ]
    region = boundary.region
    entity = boundary.entity
    sign = boundary.sign
    account = {
        "region": region,
        "entity": entity,
        "location": plan.add_sum(feeders),
        "sign": sign,
        "kind": "region" if boundary.is_region else "entity",
        "exempt": "yes" if entity in plan.flows.grid.stations_that_are(Role.SOLAR).index else "",
    }
    plan.accounts.append(account)
    if boundary.is_region:
        plan.accounts.append(account | {"region": entity, "entity": region, "sign": -sign})
    return feeders


def _meter_buses(plan: MeterPlan, most: int) -> None:
    """Meter every branch at the busiest buses that only pass power on, and the far ends of their lines."""
    flows = plan.flows
    case = plan.flows.grid.peak.case
    near = np.r_[case.from_index, case.to_index]
    far = np.r_[case.to_index, case.from_index]
    leaving = flows.profiles(lambda solution: np.r_[solution.p_from_mw, solution.p_to_mw])
    returning = np.roll(leaving, len(case.branches), axis=0)
    larger_mw = np.maximum(np.abs(leaving), np.abs(returning))[:, :-1]
    loss_mw = (leaving + returning)[:, :-1]
    (least, greatest) = LINE_LOSS_RANGE
    pairable = ((loss_mw > least * larger_mw) & (loss_mw < greatest * larger_mw)).all(axis=1)
    # Where a flow turns round, a blend would pass through zero and still have a loss.
    pairable &= np.ptp(np.sign(leaving[:, :-1]), axis=1) == 0
    labels = flows.grid.bus_labels
    for bus in _transit_buses(flows, near, larger_mw.min(axis=1)):
        ends = np.flatnonzero(near == bus)
        if len(plan.meters) + len(ends) + pairable[ends].sum() > most:
            continue
        meters = [plan.add_meter(bus, f"branch to {labels[far[end]]}", leaving[end]) for end in ends]
        plan.buses.append(plan.add_sum(meters))
        for end, meter in zip(ends, meters, strict=True):
            if pairable[end]:
                far_end = plan.add_meter(far[end], f"branch to {labels[bus]}", returning[end])
                plan.far_end_of[meter.location] = far_end.location


def _transit_buses(flows: Flows, bus_of_end: np.ndarray, end_mw: np.ndarray) -> np.ndarray:
    peak = flows.grid.peak
    buses = peak.case.buses
    links = peak.case.dc_links
    through_mw = np.bincount(bus_of_end, end_mw, len(buses)) / 2
    suitable = (
        (injection_mw(peak) + withdrawal_mw(peak) == 0)
        & (buses["kind"] != "reference")
        & (buses["shunt_mw"].abs() < 0.005 * through_mw)
        & (through_mw > 1e-4 * peak.load_mw.sum())
        & (buses["star_of"] == "")
        & ~buses["bus"].isin([*links["from_bus"], *links["to_bus"]])
        & (np.bincount(bus_of_end, minlength=len(buses)) <= MOST_ENDS_AT_A_BUS)
    )
    busiest_first = np.argsort(-through_mw.round(3), kind="stable")
    return busiest_first[suitable.to_numpy()[busiest_first]]
