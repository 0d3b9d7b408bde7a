"""The MW that each DIC pays each rate on. Rates are set on a quarter's, and bills raised on a month's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.rates.pool import HVDC, POC, RELIABILITY
from poc_pipeline.rates.register_terms import contract_term, contracts_by
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL
from poc_pipeline.working.terms import OWN_MW, Term, as_list, link, name_of, parameters
from poc_pipeline.working.wording import MW

_BILLED_ON = parameters("rates.billed_mw")
_BY_CONTRACTS = "in proportion to the contracts' MW"


class Quantity(NamedTuple):
    """`zone` picks a slab and `region` an HVDC rate. `subject` is the generator whose charge a buyer pays."""

    dic: str
    component: str
    side: str
    zone: str
    region: str
    subject: str
    working: Term


QUANTITY_KEY = list(Quantity._fields[:-1])


class _Approved:
    """Each DIC's approved MW, and the terms that they come from."""

    def __init__(self, approved: pd.DataFrame, access: Access) -> None:
        by_dic = approved.groupby("dic")["approved_mw"].sum()
        self.mw = by_dic.reindex(access.parties.dics.index, fill_value=0.0)
        self.terms: dict[str, list[Term]] = defaultdict(list)
        for dic, name in zip(approved["dic"], approved["term"], strict=True):
            self.terms[dic].append(link("approved_mw", name))

    def whole(self, dic: str) -> Term:
        return _quantity("Approved MW", self.mw[dic], parts=self.terms[dic])


def with_approved_names(approved: pd.DataFrame) -> pd.DataFrame:
    """With `term`, the name of each row in the working of approved_mw."""
    return approved.assign(term=[name_of("approved", dic) for dic in approved["dic"]])


def billable_mw(access: Access, approved_table: pd.DataFrame, billed_on: str) -> pd.DataFrame:
    """Part 1. `billed_on` is "access" under the 2015 rules and "approved" under those of 2011."""
    approved = _Approved(approved_table, access)
    if billed_on == "access":
        poc = _contracted(access, "Access", tied_pay=False)
    else:
        poc = _approved(access, approved)
    return _summed([*poc, *_supported(access, approved)])


def added_mw(access: Access, billed_on: str) -> pd.DataFrame:
    """Part 2: access that the rates did not know of, so that no approved MW covers it."""
    label = "Access that the rates did not know of"
    return _summed(_contracted(access, label, tied_pay=billed_on == "approved"))


def short_term_mw(access: Access, approved: pd.DataFrame) -> pd.DataFrame:
    """zone, side, mw: the approved MW over which short-term rates are set."""
    dics = access.parties.dics
    own_generation = approved.assign(side=INJECTION, approved_mw=approved["own_generation_mw"])
    chargeable_mw = access.chargeable_mw(approved.set_index("dic")["approved_mw"])
    rows = pd.concat([approved.assign(approved_mw=approved["dic"].map(chargeable_mw)), own_generation])
    rows = rows.assign(zone=rows["dic"].map(dics["zone"]), mw=rows["approved_mw"])
    return rows.groupby(["zone", "side"], as_index=False)["mw"].sum().round(MW_DECIMALS)


def paying_shares(access: Access, billed_on: str) -> pd.DataFrame:
    """For each generator, how much of its usage counts for the main rates and for the short-term ones."""
    chargeable = access.chargeable_share()
    paying = access.untied_share() if billed_on == "access" else chargeable
    table = access.parties.dics[["dic"]].assign(paying_share=paying, short_term_share=chargeable)
    return table[access.parties.dics["kind"] == "generator"]


def _quantity(
    label: str, mw: float, detail: str = "", parts: Iterable[Term] = (), grounds: Iterable[Term] = ()
) -> Term:
    return Term("quantity", label, mw, MW, detail, parts=list(parts), grounds=list(grounds), effect=OWN_MW)


def _at_slab(access: Access, payer: str, side: str, at: str, working: Term) -> Quantity:
    dics = access.parties.dics
    subject = "" if at == payer else at
    return Quantity(payer, POC, side, dics.at[at, "zone"], dics.at[at, "region"], subject, working)


def _contracted(access: Access, label: str, *, tied_pay: bool) -> Iterator[Quantity]:
    contracts = contracts_by(access.held, ["seller", "buyer"], "billable_mw")
    for (seller, buyer), mw in access.held.groupby(["seller", "buyer"])["billable_mw"].sum().items():
        working = _quantity(label, mw, "the month's mean", contracts[seller, buyer], [_BILLED_ON])
        if buyer:
            yield _at_slab(access, buyer, WITHDRAWAL, buyer, working)
        if seller and (tied_pay or not buyer):
            yield _at_slab(access, buyer or seller, INJECTION, seller, working)


def _approved(access: Access, approved: _Approved) -> Iterator[Quantity]:
    sold = _with_approved_share(access, approved.mw)
    tied = sold[~sold["untied"]]
    contracts = contracts_by(tied, ["seller", "buyer"], "approved_mw")
    tied_mw = tied.groupby(["seller", "buyer"])["approved_mw"].sum()
    for (seller, buyer), mw in tied_mw.items():
        label = f"Its part of the approved injection of {seller}"
        working = _quantity(label, mw, _BY_CONTRACTS, contracts[seller, buyer], approved.terms[seller])
        yield _at_slab(access, buyer, INJECTION, seller, working)
    passed_on = contracts_by(tied, ["seller"], "approved_mw")
    passed_on_mw = tied_mw.groupby("seller").sum().reindex(approved.mw.index, fill_value=0.0)
    for dic, mw in (access.chargeable_mw(approved.mw) - passed_on_mw).items():
        side = INJECTION if access.parties.dics.at[dic, "kind"] == "generator" else WITHDRAWAL
        working = approved.whole(dic)
        if mw != working.value:
            detail = "for the days and MW that are commissioned, operational and not exempt"
            grounds = [*approved.terms[dic], *passed_on[dic,], _BILLED_ON]
            working = _quantity("Approved MW that no buyer pays for", mw, detail, grounds=grounds)
        yield _at_slab(access, dic, side, dic, working)


def _supported(access: Access, approved: _Approved) -> Iterator[Quantity]:
    """Reliability support and HVDC: approved withdrawal, and approved injection under untied LTA."""
    dics = access.parties.dics
    drawers = dics.index[dics["kind"] != "generator"]
    rows = [(dic, WITHDRAWAL, dics.at[dic, "region"], approved.whole(dic)) for dic in drawers]
    sold = _with_approved_share(access, approved.mw)
    for contract in sold[sold["untied"] & (sold["kind"] == "lta")].itertuples():
        label = "Approved injection under untied LTA"
        mw = contract.approved_mw
        parts = as_list([contract_term(contract, mw)], "contract")
        working = _quantity(label, mw, _BY_CONTRACTS, parts, approved.terms[contract.seller])
        rows.append((contract.seller, INJECTION, contract.target_region, working))
    for dic, side, region, working in rows:
        yield Quantity(dic, RELIABILITY, side, "", "", "", working)
        yield Quantity(dic, HVDC, side, "", region, "", working)


def _with_approved_share(access: Access, approved_mw: pd.Series) -> pd.DataFrame:
    """Generators' contracts, each with its part of its seller's approved injection."""
    held = access.held
    sold = held[(held["seller"].map(access.parties.dics["kind"]) == "generator") & (held["billable_mw"] > 0)]
    peak_mw = access.approved_by_day(approved_mw).max(axis="columns")
    per_mw = (peak_mw / access.peak_sold_mw()).reindex(sold["seller"]).to_numpy()
    return sold.assign(approved_mw=sold["billable_mw"] * per_mw)


def _summed(quantities: Iterable[Quantity]) -> pd.DataFrame:
    """One row for each key, with its `mw` and their `working`."""
    table = pd.DataFrame(list(quantities), columns=list(Quantity._fields))
    terms = table.pop("working").tolist()
    groups = table.assign(mw=pd.array([term.value for term in terms], float)).groupby(QUANTITY_KEY)
    totals_mw = groups["mw"].sum().round(MW_DECIMALS)
    totals_mw = totals_mw[totals_mw > 0]
    rows_of = groups.indices
    working = [_merged([terms[row] for row in rows_of[key]], mw) for key, mw in totals_mw.items()]
    return totals_mw.reset_index().assign(working=working)


def _merged(terms: list[Term], mw: float) -> Term:
    if len(terms) == 1:
        return replace(terms[0], value=mw)
    return replace(
        terms[0], value=mw, parts=as_list((part for term in terms for part in term.parts), "contract")
    )
