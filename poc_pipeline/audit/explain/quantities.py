"""The MW on a bill line: contracts, and approved injection and withdrawal."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import pandas as pd

from poc_pipeline.audit.explain.evidence import joined, parameters, row_place, span_text
from poc_pipeline.audit.explain.scope import Scope, shared, shared_by_rates
from poc_pipeline.audit.records import Record
from poc_pipeline.audit.tree import MW, Node, figure, largest
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.steps.common import read_parties
from poc_pipeline.rates.access import added_since
from poc_pipeline.registers.parties import WITHDRAWAL
from poc_pipeline.registers.studies import ALL_INDIA, APPROVED_OVERRIDES, PEAKS

_BASES = {
    "projected": "past peaks, projected a year on and scaled to the country's",
    "override": "as set by the validation committee",
    "LTA": "its LTA",
    "capacity": "its capacity, less its own use",
}


def contracts(scope: Scope, record: Record, held: pd.DataFrame, column: str) -> Iterator[Node]:
    """Rows of `Access.held`, each counting for the MW in a column."""

    def describe(row: Any) -> Node:
        counted_mw = getattr(row, column)
        route = joined(
            row.seller and f"from {row.seller}",
            f"to {row.buyer}" if row.buyer else f"untied, for {row.target_region}",
        )
        return Node(
            "contract",
            f"Contract {row.contract}",
            counted_mw,
            MW,
            joined(
                row.kind.upper() + f" of {figure(row.mw, MW)}" * bool(abs(counted_mw - row.mw) > 1e-9),
                route,
                span_text(row.start, row.end),
            ),
            place=row_place(record, row),
            facts={"contract": row.contract},
        )

    return largest(held[held[column] > 0], column, scope.top, describe, "contract", MW)


def slab_mw(scope: Scope, line: Any) -> Node:
    """For a PoC line, or one of part 2."""
    is_added = line.component == "medium_term"
    billed_on = parameters(scope.assessment, "rates.billed_mw")
    if not is_added and scope.assessment.build.parameter("rates.billed_mw") == "approved":
        return _approved_slab_mw(scope, line, billed_on)
    held = _held(scope, is_added)
    if line.side == WITHDRAWAL:
        own = held["buyer"] == line.dic
    else:
        seller, buyer = (line.subject, line.dic) if line.subject else (line.dic, "")
        own = (held["seller"] == seller) & (held["buyer"] == buyer)
    label = "Access that the rates did not know of" if is_added else "Access"
    parts = contracts(scope, scope.assessment, held[own], "billable_mw")
    return Node("quantity", label, line.quantity, MW, "the month's mean", made_of=parts, resting_on=billed_on)


def support_mw(scope: Scope, line: Any) -> Node:
    """For reliability support and the HVDC charge."""
    if line.side == WITHDRAWAL:
        return _approved(scope, line.dic)
    sold = _sold(scope, line.dic)
    sold = sold[sold["untied"] & (sold["kind"] == "lta")]
    if line.region:
        sold = sold[sold["target_region"] == line.region]
    return _part_of_approved(scope, line, line.dic, "Approved injection under untied LTA", sold)


def late_mw(scope: Scope, line: Any) -> Node:
    held, dic = scope.access.held, scope.parties.dics.loc[line.dic]
    own = held[(held["seller"] == line.dic) & (held["target_region"] == line.region)]
    return Node(
        "quantity",
        "Operational LTA, for the days before commissioning",
        line.quantity,
        MW,
        f"it is commissioned on {day_text(dic.commissioned_on)}",
        place=row_place(scope.assessment, dic),
        made_of=contracts(scope, scope.assessment, own, "late_mw"),
    )


def sharing_mw(scope: Scope, line: Any) -> Node:
    """For a component of the 2020 rules."""
    return _sharing_mw(scope, line.dic, line.quantity, line.region, line.component in ("tc", "ac_ubc"))


@shared
def _sharing_mw(scope: Scope, dic: str, mw: float, region: str, only_drawal: bool) -> Node:
    held = scope.access.held
    own = held[(held["buyer"] == dic) | (held["untied"] & (held["seller"] == dic) & (not only_drawal))]
    if region:
        own = own[own["target_region"] == region]
    return Node(
        "quantity",
        "Its access",
        mw,
        MW,
        "the month's mean",
        made_of=contracts(scope, scope.assessment, own, "billable_mw"),
        resting_on=parameters(scope.assessment, "components.shared_by"),
    )


@shared
def _held(scope: Scope, is_added: bool) -> pd.DataFrame:
    held = scope.access.held
    return held[added_since(held, scope.assessment.read("rate_contracts")) == is_added]


def _sold(scope: Scope, seller: str) -> pd.DataFrame:
    held = _held(scope, False)
    return held[(held["seller"] == seller) & (held["billable_mw"] > 0)]


def _approved_slab_mw(scope: Scope, line: Any, billed_on: Iterator[Node]) -> Node:
    sold = _sold(scope, line.subject or line.dic)
    if line.subject:
        label = f"Its part of the approved injection of {line.subject}"
        return _part_of_approved(scope, line, line.subject, label, sold[sold["buyer"] == line.dic])
    approved = _approved(scope, line.dic)
    if abs(approved.value - line.quantity) < 1e-9:
        return approved
    tied = sold[~sold["untied"]]
    return Node(
        "quantity",
        "Approved MW that no buyer pays for",
        line.quantity,
        MW,
        "for the days on which it is commissioned and not exempt",
        resting_on=chain([approved], contracts(scope, scope.assessment, tied, "billable_mw"), billed_on),
    )


def _part_of_approved(scope: Scope, line: Any, seller: str, label: str, own: pd.DataFrame) -> Node:
    parts = own.assign(part_mw=own["billable_mw"] * line.quantity / own["billable_mw"].sum())
    return Node(
        "quantity",
        label,
        line.quantity,
        MW,
        "in proportion to the contracts' MW",
        made_of=contracts(scope, scope.assessment, parts, "part_mw"),
        resting_on=[_approved(scope, seller)],
    )


def _approved(scope: Scope, dic: str) -> Any:
    return _approved_in(scope, scope.assessment.parent("approved_mw"), dic)


@shared_by_rates
def _approved_in(scope: Scope, record: Record, dic: str) -> Node:
    row = record.table().set_index("dic").loc[dic]
    own_generation = (
        f"{figure(row.peak_mw, MW)} less {figure(row.own_generation_mw, MW)} of its own generation"
    )
    return Node(
        "approved_mw",
        f"Approved {row.side} of {dic}",
        row.approved_mw,
        MW,
        joined(row.own_generation_mw and own_generation, _BASES.get(row.basis, row.basis)),
        resting_on=_approved_grounds(scope, record, dic, row.basis),
    )


def _approved_grounds(scope: Scope, record: Record, dic: str, basis: str) -> Iterator[Node]:
    def peak(row: Any) -> Node:
        return Node("peak", f"Peak of {row.month:%B %Y}", row.peak_mw, MW, place=row_place(record, row))

    if basis == "override":
        rows = _named(scope, record, APPROVED_OVERRIDES, dic)
        months = [pd.Timestamp(month.start) for month in record.period.overlapping(Cadence.MONTH)]
        for row in rows[rows["quarter"].isin(months)].itertuples():
            yield Node(
                "override", "The committee's figure", row.approved_mw, MW, place=row_place(record, row)
            )
        return
    rows, start = _named(scope, record, PEAKS, dic), record.period.start
    years_back = start.year - rows["month"].dt.year
    in_history = years_back.between(1, record.build.parameter("approved.history_years"))
    rows = rows[in_history & (rows["month"].dt.month - start.month).between(0, 2)]
    yield from largest(rows, "peak_mw", scope.top, peak, "peak", None)
    if basis != "projected":
        listed = read_parties(record.build).dics.loc[dic]
        yield Node("dic", dic, place=row_place(record, listed))
    yield from parameters(record, "approved.history_years")


def _named(scope: Scope, record: Record, register: Any, dic: str) -> pd.DataFrame:
    rows = _resolved(scope, record, register)
    return rows[rows["dic"] == dic]


@shared_by_rates
def _resolved(scope: Scope, record: Record, register: Any) -> pd.DataFrame:
    rows = record.register(register)
    return rows.assign(dic=read_parties(record.build).dic_names_and(ALL_INDIA).resolve(rows, "dic"))
