"""The MW that each DIC pays each rate on. Rates are set on a quarter's, and bills raised on a month's."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.rates.pool import HVDC, POC, RELIABILITY
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL


class Quantity(NamedTuple):
    """`zone` picks a slab and `region` an HVDC rate. `subject` is the generator whose charge a buyer pays."""

    dic: str
    component: str
    side: str
    zone: str
    region: str
    subject: str
    mw: float


QUANTITY_KEY = list(Quantity._fields[:-1])


def billable_mw(access: Access, approved: pd.DataFrame, billed_on: str) -> pd.DataFrame:
    """Part 1. `billed_on` is "access" under the 2015 rules and "approved" under those of 2011."""
    approved_mw = approved.set_index("dic")["approved_mw"].reindex(access.parties.dics.index, fill_value=0.0)
    poc = _contracted(access, tied_pay=False) if billed_on == "access" else _approved(access, approved_mw)
    return _summed([*poc, *_supported(access, approved_mw)])


def added_mw(access: Access, billed_on: str) -> pd.DataFrame:
    """Part 2: access that the rates did not know of, so that no approved MW covers it."""
    return _summed(_contracted(access, tied_pay=billed_on == "approved"))


def short_term_mw(access: Access, approved: pd.DataFrame) -> pd.DataFrame:
    """zone, side, mw: the approved MW over which short-term rates are set."""
    dics = access.parties.dics
    own_generation = approved.assign(side=INJECTION, approved_mw=approved["own_generation_mw"])
    rows = pd.concat([approved, own_generation], ignore_index=True)
    rows = rows.assign(
        zone=rows["dic"].map(dics["zone"]),
        mw=rows["approved_mw"] * rows["dic"].map(access.chargeable_share()),
    )
    return rows.groupby(["zone", "side"], as_index=False)["mw"].sum().round(MW_DECIMALS)


def paying_shares(access: Access, billed_on: str) -> pd.DataFrame:
    """For each generator, how much of its usage counts for the main rates and for the short-term ones."""
    chargeable = access.chargeable_share()
    paying = access.untied_share() if billed_on == "access" else chargeable
    table = access.parties.dics[["dic"]].assign(paying_share=paying, short_term_share=chargeable)
    return table[access.parties.dics["kind"] == "generator"]


def _slab_quantity(access: Access, payer: str, side: str, at: str, mw: float) -> Quantity:
    dic = access.parties.dics.loc[at]
    return Quantity(payer, POC, side, dic["zone"], dic["region"], "" if at == payer else at, mw)


def _contracted(access: Access, *, tied_pay: bool) -> Iterator[Quantity]:
    for (seller, buyer), mw in access.held.groupby(["seller", "buyer"])["billable_mw"].sum().items():
        if buyer:
            yield _slab_quantity(access, buyer, WITHDRAWAL, buyer, mw)
        if seller and (tied_pay or not buyer):
            yield _slab_quantity(access, buyer or seller, INJECTION, seller, mw)


def _approved(access: Access, approved_mw: pd.Series) -> Iterator[Quantity]:
    tied = _with_approved_share(access, approved_mw)
    tied_mw = tied[~tied["untied"]].groupby(["seller", "buyer"])["approved_mw"].sum()
    for (seller, buyer), mw in tied_mw.items():
        yield _slab_quantity(access, buyer, INJECTION, seller, mw)
    passed_on_mw = tied_mw.groupby("seller").sum().reindex(approved_mw.index, fill_value=0.0)
    for dic, mw in (approved_mw * access.chargeable_share() - passed_on_mw).items():
        side = INJECTION if access.parties.dics.at[dic, "kind"] == "generator" else WITHDRAWAL
        yield _slab_quantity(access, dic, side, dic, mw)


def _supported(access: Access, approved_mw: pd.Series) -> Iterator[Quantity]:
    """Reliability support and HVDC: approved withdrawal, and approved injection under untied LTA."""
    dics = access.parties.dics
    drawers = dics.index[dics["kind"] != "generator"]
    rows = [(dic, WITHDRAWAL, dics.at[dic, "region"], approved_mw[dic]) for dic in drawers]
    sold = _with_approved_share(access, approved_mw)
    for contract in sold[sold["untied"] & (sold["kind"] == "lta")].itertuples():
        rows.append((contract.seller, INJECTION, contract.target_region, contract.approved_mw))
    for dic, side, region, mw in rows:
        yield Quantity(dic, RELIABILITY, side, "", "", "", mw)
        yield Quantity(dic, HVDC, side, "", region, "", mw)


def _with_approved_share(access: Access, approved_mw: pd.Series) -> pd.DataFrame:
    """Generators' contracts, each with its part of its seller's approved injection."""
    held = access.held
    sold = held[(held["seller"].map(access.parties.dics["kind"]) == "generator") & (held["billable_mw"] > 0)]
    per_mw = (approved_mw / access.peak_sold_mw()).reindex(sold["seller"]).to_numpy()
    return sold.assign(approved_mw=sold["billable_mw"] * per_mw)


def _summed(quantities: Iterable[Quantity]) -> pd.DataFrame:
    table = pd.DataFrame(list(quantities), columns=list(Quantity._fields)).astype({"mw": float})
    table = table.groupby(QUANTITY_KEY, as_index=False)["mw"].sum().round(MW_DECIMALS)
    return table[table["mw"] > 0].reset_index(drop=True)
