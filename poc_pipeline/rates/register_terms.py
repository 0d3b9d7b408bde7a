"""Rows of registers, as terms of a working."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Protocol

import pandas as pd

from poc_pipeline.outputs.display import day_text
from poc_pipeline.working.terms import InputRow, Term, as_list, cite, link, name_of, total
from poc_pipeline.working.wording import MW, PAISE, counted, figure, joined, span_text


class Contract(InputRow, Protocol):
    """A checked row of contracts."""

    contract: str
    kind: str
    seller: str
    buyer: str
    target_region: str
    mw: float
    operational_mw: float
    unit_mw: float
    is_partly_operational: bool
    start: pd.Timestamp
    end: pd.Timestamp
    operational_until: pd.Timestamp
    unit_commissioned_on: pd.Timestamp


def contract_term(contract: Contract, counted_mw: float) -> Term:
    """A row of the contracts register, counting for so many of its MW."""
    kind = contract.kind.upper()
    if abs(counted_mw - contract.mw) > 1e-9:
        kind += f" of {figure(contract.mw, MW)}"
    buyer = f"to {contract.buyer}" if contract.buyer else joined("untied", _for(contract.target_region))
    detail = joined(
        kind,
        contract.seller and f"from {contract.seller}",
        buyer,
        span_text(contract.start, contract.end),
        *_awaited(contract),
    )
    label = f"Contract {contract.contract}"
    return Term("contract", label, counted_mw, MW, detail, cite(contract), {"contract": contract.contract})


def _awaited(contract: Contract) -> Iterator[str]:
    if contract.is_partly_operational:
        yield joined(
            f"{figure(contract.operational_mw, MW)} operational",
            span_text(pd.NaT, contract.operational_until),
        )
    if pd.notna(contract.unit_commissioned_on):
        day = day_text(contract.unit_commissioned_on)
        yield f"{figure(contract.unit_mw, MW)} for a unit commissioned on {day}"


def _for(region: str) -> str:
    return f"for {region}" if region else ""


def contracts_by(held: pd.DataFrame, keys: list[str], mw_column: str) -> dict[tuple[str, ...], list[Term]]:
    """The contracts that count for any MW in a column, as a list for each value of the keys."""
    groups = defaultdict(list)
    for contract in held[held[mw_column] > 0].itertuples():
        key = tuple(getattr(contract, name) for name in keys)
        groups[key].append(contract_term(contract, getattr(contract, mw_column)))
    return defaultdict(list, {key: as_list(terms, "contract") for key, terms in groups.items()})


def asset_terms(
    assets: pd.DataFrame, paise_column: str, orders: pd.DataFrame, known_on: date
) -> dict[str, Term]:
    """Each asset at the amount in a column, with the orders that had revised it, by its name in a working."""
    orders_of = defaultdict(list)
    for order in orders[orders["notified_on"] <= pd.Timestamp(known_on)].itertuples():
        label = f"Yearly charge, by the order of {day_text(order.notified_on)}"
        span = span_text(order.effective_from, order.effective_until)
        orders_of[order.asset].append(Term("ytc_order", label, order.ytc_paise, PAISE, span, cite(order)))
    terms = {}
    for asset in assets.itertuples():
        service = span_text(asset.in_service_from, asset.in_service_until)
        detail = joined(
            asset.charged_for,
            pd.notna(asset.deemed_from) and f"deemed in service from {day_text(asset.deemed_from)}",
            asset.due_share != 1 and f"{asset.due_share:.4%} of it, by its usage from outside its state",
            f"to {asset.licensee}",
            f"listed at {figure(asset.ytc_paise, PAISE)} a year",
            service and f"in service {service}",
        )
        terms[asset_name(asset.asset)] = Term(
            "asset",
            asset.asset,
            getattr(asset, paise_column),
            PAISE,
            detail,
            cite(asset),
            {"asset": asset.asset, "licensee": asset.licensee},
            grounds=orders_of.get(asset.asset, ()),
        )
    return terms


def asset_name(asset: str) -> str:
    return name_of("asset", asset)


def assets_total(label: str, assets: Iterable[Term]) -> Term:
    parts = as_list((asset for asset in assets if asset.value), "asset")
    return total("assets", label, parts, counted(len(parts), "asset"))


def monthly_assets_total(label: str, paise_by_asset: Mapping[str, int]) -> Term:
    """What each of some assets adds in a month, linked to the working of the month's charges."""
    links = (link("asset_charges", asset_name(asset), paise) for asset, paise in paise_by_asset.items())
    return assets_total(label, links)


def receipts_total(receipts: pd.DataFrame) -> Term:
    """Rows of the receipts register, for short-term access."""
    terms = (
        Term(
            "receipt",
            joined(f"Received on {day_text(row.received_on)}", row.dic and f"from {row.dic}"),
            row.amount_paise,
            PAISE,
            citation=cite(row),
        )
        for row in receipts.itertuples()
    )
    return total("receipts", "Short-term charges paid", as_list(terms, "receipt"))
