"""Metered MW against approved MW, block by block."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.billing.grants import (
    Grant,
    contract_grants,
    deal_grants,
    late_grants,
    paid_for_grants,
    within,
)
from poc_pipeline.errors import PocError, did_you_mean, listing
from poc_pipeline.meters.flags import Flag, flag_words, flags_from_column, flags_to_column
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, BLOCKS_PER_HOUR, Period
from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.rates.register_terms import contracts_by
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties
from poc_pipeline.working.terms import Term, as_list, cite, name_of
from poc_pipeline.working.wording import MW, MW_BLOCKS

DEVIATION = "deviation"
BEFORE_COMMISSIONING = {INJECTION: "infirm_power", WITHDRAWAL: "start_up_power"}
_PARTY = {INJECTION: "seller", WITHDRAWAL: "buyer"}


class MonthBlocks:
    """A month as arrays of DICs by blocks. `energy` is the accounts' MWh, and `deals` the short-term ones.

    `paid_for_mw` has, for each side, DICs by days: the MW that part 1 bills beyond their contracts.
    With `start_up_ends_with_lta`, a late generator has the access that it pays for.
    `working` gains the terms behind each table that is asked for.
    """

    def __init__(
        self,
        month: Period,
        access: Access,
        energy: pd.DataFrame,
        deals: pd.DataFrame,
        paid_for_mw: Mapping[str, pd.DataFrame],
        *,
        start_up_ends_with_lta: bool = False,
    ) -> None:
        self.working: dict[str, Term] = {}
        self._month = month
        self._access = access
        self._paid_for_mw = paid_for_mw
        self._start_up_ends_with_lta = start_up_ends_with_lta
        self._dics = access.parties.dics
        self._deals = {party: list(deal_grants(deals, party, month)) for party in _PARTY.values()}
        in_month = energy["block_start"].between(month.start_time, month.stop_time, inclusive="left")
        energy = energy[(energy["kind"] == "entity") & in_month]
        cells = (
            _dic_rows(energy["entity"], access.parties),
            ((energy["block_start"] - month.start_time) // BLOCK).to_numpy(int),
        )
        self._is_metered = np.zeros((len(self._dics), month.block_count), bool)
        self._is_metered[cells] = True
        injected_mw = np.zeros(self._is_metered.shape)
        np.add.at(injected_mw, cells, energy["mwh"].to_numpy(float) * BLOCKS_PER_HOUR)
        self._injected_mw = injected_mw.round(MW_DECIMALS)
        self._flags = np.zeros(self._is_metered.shape, np.uint16)
        np.bitwise_or.at(self._flags, cells, flags_from_column(energy["flags"]))

    def excess(self, side: str) -> pd.DataFrame:
        """The blocks in which a DIC went beyond its access. While it is starting up, every MW counts."""
        access = self._access
        names = self._dics["dic"]
        metered_mw = self._injected_mw if side == INJECTION else -self._injected_mw
        is_starting_up = _by_block(self._is_starting_up())
        grants = self._grants(side)
        approved_mw = np.where(is_starting_up, 0.0, self._summed(grants))
        excess_mw = (metered_mw - approved_mw).round(MW_DECIMALS)
        cells = np.nonzero((excess_mw > 0) & ~_by_block(access.parties.exempt(names, access.days)))
        table = pd.DataFrame(
            {
                "dic": names.array.take(cells[0]),
                "side": side,
                "block_start": self._block_starts[cells[1]],
                "kind": np.where(is_starting_up[cells], BEFORE_COMMISSIONING[side], DEVIATION),
                "metered_mw": metered_mw[cells],
                "approved_mw": approved_mw[cells],
                "excess_mw": excess_mw[cells],
                "flags": flags_to_column(self._flags[cells]).astype("str"),
            }
        )
        grants_of = _by_holder(grants)
        for dic, kind in table[["dic", "kind"]].drop_duplicates().itertuples(index=False):
            self.working[approved_name(dic, side, kind)] = self._approved_term(dic, kind, grants_of[dic])
        return table

    def _is_starting_up(self) -> np.ndarray:
        """DICs by days: the days before commissioning, and before any LTA has begun."""
        access = self._access
        uncommissioned = access.parties.not_commissioned(self._dics["dic"], access.days)
        if not self._start_up_ends_with_lta:
            return uncommissioned
        return uncommissioned & (access.daily_mw("seller", access.late).to_numpy() == 0)

    def _approved_term(self, dic: str, kind: str, grants: list[Grant]) -> Term:
        """Its grounds are all that held at some time in the month. A reader picks those of one block."""
        if kind == DEVIATION:
            return Term("approved", "Approved", unit=MW, grounds=[grant.term() for grant in grants])
        listed = self._dics.loc[dic]
        detail = f"every MW is billed until it is commissioned, on {day_text(listed.commissioned_on)}"
        if self._start_up_ends_with_lta:
            detail += ", or its LTA begins"
        return Term("approved", "Approved", unit=MW, detail=detail, citation=cite(listed))

    def unmetered_days(self) -> pd.Series:
        """For DICs with a boundary of their own, how many days have billable access and no open account."""
        access = self._access
        held_mw = sum(access.daily_mw(party, access.billable).to_numpy() for party in _PARTY.values())
        counts = pd.Series(
            ((held_mw > 0) & ~self._is_metered[:, ::BLOCKS_PER_DAY]).sum(axis=1), self._dics.index
        )
        return counts[(counts > 0) & (self._dics["embedded_in"] == "")]

    def untied_sales(self) -> pd.DataFrame:
        """dic, mw_blocks: short-term sales, up to the seller's untied LTA in each block."""
        access = self._access
        is_untied_lta = access.held["untied"] & (access.held["kind"] == "lta")
        lta_mw = access.daily_mw("seller", access.billable * is_untied_lta.to_numpy()[:, None]).to_numpy()
        mw_blocks = np.minimum(self._summed(self._deals["seller"]), _by_block(lta_mw)).sum(axis=1)
        table = self._dics[["dic"]].assign(mw_blocks=mw_blocks.round(MW_DECIMALS))
        table = table[table["mw_blocks"] > 0]
        contracts = contracts_by(access.held[is_untied_lta], ["seller"], "billable_mw")
        sales = _by_holder(self._deals["seller"])
        for dic, sold in table.itertuples(index=False):
            grounds = [*as_list((sale.over_its_blocks() for sale in sales[dic]), "sale"), *contracts[dic,]]
            label = "Short-term sales, up to its untied LTA in each block"
            self.working[name_of("untied_sales", dic)] = Term(
                "quantity", label, sold, MW_BLOCKS, grounds=grounds
            )
        return table

    def metered_energy(self) -> pd.DataFrame:
        """dic, mwh: all that each DIC injected or drew, net in each block. Exempt days are left out."""
        counts = ~_by_block(self._access.parties.exempt(self._dics["dic"], self._access.days))
        mwh = (np.abs(self._injected_mw) * counts).sum(axis=1) / BLOCKS_PER_HOUR
        table = self._dics[["dic"]].assign(mwh=mwh.round(MW_DECIMALS))
        return table[table["mwh"] > 0]

    def flag_counts(self) -> pd.DataFrame:
        """dic, flag, blocks. A repair counts even where it leaves no deviation: it may have removed one."""
        counts = {flag_words(flag.value): ((self._flags & flag.bits) != 0).sum(axis=1) for flag in Flag}
        table = pd.DataFrame(counts, self._dics["dic"]).rename_axis(columns="flag").stack().rename("blocks")
        return table[table > 0].reset_index()

    def _grants(self, side: str) -> list[Grant]:
        """An embedded DIC with no account of its own is within its state's, and so is its access."""
        party = _PARTY[side]
        access = self._access
        paid_for_mw = self._paid_for_mw.get(side)
        own = list(contract_grants(access, party))
        if self._start_up_ends_with_lta:
            # What a late generator pays for is its LTA, and not its approved MW.
            own += late_grants(access)
            if paid_for_mw is not None:
                paid_for_mw = paid_for_mw * ~access.parties.not_commissioned(self._dics["dic"], access.days)
        own += [*paid_for_grants(paid_for_mw), *self._deals[party]]
        state_of = self._dics["embedded_in"].to_dict()
        is_unmetered = dict(zip(self._dics.index, ~self._is_metered, strict=True))
        passed_up = [
            part._replace(holder=state_of[grant.holder])
            for grant in own
            if state_of[grant.holder]
            for part in within(grant, is_unmetered[grant.holder])
        ]
        return own + passed_up

    def _summed(self, grants: Iterable[Grant]) -> np.ndarray:
        total_mw = np.zeros(self._is_metered.shape)
        rows = dict(zip(self._dics.index, total_mw, strict=True))
        for grant in grants:
            rows[grant.holder][grant.first_block : grant.stop_block] += grant.mw
        return total_mw.round(MW_DECIMALS)

    @cached_property
    def _block_starts(self) -> pd.DatetimeIndex:
        return pd.date_range(self._month.start_time, periods=self._month.block_count, freq=BLOCK)


def approved_name(dic: str, side: str, kind: str) -> str:
    """The name, in the working of deviations, of the access behind its rows."""
    return name_of("approved", dic, side, kind)


def approved_beyond_contracts(rated: Access, approved: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Under the 2011 rules part 1 bills approved MW, so those must not be billed again as deviation."""
    beyond = {}
    for side, party in _PARTY.items():
        approved_mw = approved[approved["side"] == side].groupby("dic")["approved_mw"].sum()
        beyond_mw = rated.approved_by_day(approved_mw) - rated.daily_mw(party, rated.usable)
        beyond[side] = beyond_mw.clip(lower=0)
    return beyond


def _by_holder(grants: Iterable[Grant]) -> dict[str, list[Grant]]:
    groups = defaultdict(list)
    for grant in grants:
        groups[grant.holder].append(grant)
    return groups


def _by_block(by_day: np.ndarray) -> np.ndarray:
    return np.repeat(by_day, BLOCKS_PER_DAY, axis=1)


def _dic_rows(entities: pd.Series, parties: Parties) -> np.ndarray:
    """The row of each entity's DIC."""
    names = parties.dic_names
    codes, distinct = pd.factorize(entities)
    dic_of = {entity: names.get(entity) for entity in distinct}
    if unknown := sorted(entity for entity, dic in dic_of.items() if dic is None):
        advice = did_you_mean(unknown[0], names.names) or " Add a DIC or an alias there."
        raise PocError(
            f"The accounts register meters {listing(unknown)}, which {names.listed_in} does not list.{advice}"
        )
    return parties.dics.index.get_indexer(list(dic_of.values()))[codes]
