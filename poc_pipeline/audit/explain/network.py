"""A zone's charge in the study: by node, by line and by licensee."""

from collections.abc import Iterator
from typing import Protocol

import pandas as pd

from poc_pipeline.audit.explain.evidence import files, parameters, place
from poc_pipeline.audit.records import Record, remembered
from poc_pipeline.audit.tree import Node, Place, largest
from poc_pipeline.audit.usage import Usage, billed_with, payers_in, usage_of
from poc_pipeline.rates.register_terms import asset_name
from poc_pipeline.rates.zonal import PAYER
from poc_pipeline.working.wording import MW, RS, figure, joined


class _ZoneCharge(Protocol):
    """A zone's charge on one side."""

    zone: str
    side: str
    mw: float
    own_charge_rs: float


class _NodeCharge(Protocol):
    """A node's charge."""

    bus: int
    name: str
    side: str
    mw: float
    paying_share: float
    charge_rs: float


class _Payment(Protocol):
    """What is paid for one line, or to one licensee."""

    asset: str
    licensee: str
    cost_rs: float
    charge_rs: float


@remembered
def zone_charge(record: Record, top: int | None, zone: str, side: str, short_term: bool) -> Node:
    """The short-term study keeps its nodes' charges, but not what they pay for each line."""
    usage = usage_of(record)
    payers = billed_with(record.table("short_term_zonal_rates") if short_term else usage.zones, zone, side)
    nodes = usage.nodes.merge(payers[PAYER])
    if short_term:
        nodes = nodes.assign(charge_rs=nodes["short_term_charge_rs"], paying_share=1.0)
    charge_rs = float(payers["own_charge_rs"].sum())

    def views() -> Iterator[Node]:
        if any(payer != (zone, side) for payer in payers_in(payers)):
            by_zone = largest(payers, "own_charge_rs", top, _zone, "zone", RS)
            label = "By zone, with those billed with it"
            listed = files(record, "registers/zones", "The zone that each is billed with")
            yield Node("by_zone", label, charge_rs, RS, made_of=by_zone, resting_on=listed)
        by_node = largest(nodes[nodes["charge_rs"] > 0], "charge_rs", top, _node, "node", RS)
        yield Node("by_node", "By node", charge_rs, RS, made_of=by_node)
        if not short_term:
            yield from _lines(
                usage, top, usage.lines(payers_in(payers)), float(nodes["unused_rs"].sum()), charge_rs
            )
        yield _study(record)

    detail = joined("by the Hybrid method", short_term and "with tied power paying too")
    return Node("zone_charge", "The zone's charge", charge_rs, RS, detail, resting_on=views())


def _zone(row: _ZoneCharge) -> Node:
    detail = "" if row.mw > 0 else "it has no MW to be billed on"
    facts = {"zone": row.zone, "side": row.side}
    return Node("zone", f"{row.zone}, {row.side}", row.own_charge_rs, RS, detail, facts=facts)


def _asset_place(usage: Usage, asset: str) -> Place | None:
    record = usage.costs.parent("asset_charges") if usage.is_monthly else usage.costs
    term = record.working.get(asset_name(asset))
    return place(record, *term.citation) if term and term.citation else None


def _node(row: _NodeCharge) -> Node:
    paying = f"{row.paying_share:.1%} of it paying" if row.paying_share < 1 else ""
    return Node(
        "node",
        joined(f"Bus {row.bus}", row.name),
        row.charge_rs,
        RS,
        joined(f"{figure(row.mw, MW)} of {row.side}", paying),
        facts={"bus": row.bus, "side": row.side, "mw": row.mw},
    )


def _lines(
    usage: Usage, top: int | None, lines: pd.DataFrame, unused_rs: float, charge_rs: float
) -> Iterator[Node]:
    unused = (
        [Node("unused", "Lines that nobody uses", unused_rs, RS, "spread by MW")] if unused_rs > 0 else []
    )
    cost = "used cost" if usage.is_monthly else "cost"

    def line(row: _Payment) -> Node:
        share = f"{row.charge_rs / row.cost_rs:.1%} of its {cost} of {figure(row.cost_rs, RS)}"
        return Node(
            "network_line",
            row.asset,
            row.charge_rs,
            RS,
            f"{share}, to {row.licensee}",
            place=_asset_place(usage, row.asset),
            facts={name: getattr(row, name) for name in ("asset", "licensee", "from_bus", "to_bus")},
        )

    def licensee(row: _Payment) -> Node:
        return Node("licensee", row.licensee, row.charge_rs, RS)

    licensees = lines.groupby("licensee", as_index=False)["charge_rs"].sum()
    for noun, rows, describe in (("line", lines, line), ("licensee", licensees, licensee)):
        parts = [*largest(rows, "charge_rs", top, describe, noun, RS), *unused]
        yield Node(f"by_{noun}", f"By {noun}", charge_rs, RS, made_of=parts)


@remembered
def _study(record: Record) -> Node:
    usage = usage_of(record)

    def grounds() -> Iterator[Node]:
        cases = usage.case.table()
        for case in cases.itertuples():
            size = f"{case.bus_count:,} buses and {case.branch_count:,} branches"
            own = [file for file in usage.case.manifest.files if f"{file.name}/".startswith(f"{case.file}/")]
            for file in own:
                yield Node(
                    "case",
                    f"Case {case.scenario}",
                    detail=joined(size, len(cases) > 1 and f"weight {case.weight:.4g}"),
                    place=place(usage.case, file.name),
                    facts={"weight": case.weight},
                )
        yield from files(usage.case, "registers/scenarios", "The weights of the cases")
        yield from files(usage.mapping, "registers/bus_map", "The zone of each bus")
        yield from files(usage.costs, "registers/cost_weights", "The weights that spread the pool over lines")
        edits = parameters(usage.case, "study.truncate_below_kv", "approved.scale_case")
        yield from (edit for edit in edits if edit.facts["setting"])

    return Node("study", f"The study of {usage.charges.period.label}", resting_on=grounds())
