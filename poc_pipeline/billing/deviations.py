"""Metered MW against approved MW, block by block."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError, did_you_mean, listing
from poc_pipeline.meters.flags import Flag, flag_words, flags_from_column, flags_to_column
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, BLOCKS_PER_HOUR, Period
from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties

DEVIATION = "deviation"
BEFORE_COMMISSIONING = {INJECTION: "infirm_power", WITHDRAWAL: "start_up_power"}
_PARTY = {INJECTION: "seller", WITHDRAWAL: "buyer"}


class MonthBlocks:
    """A month as arrays of DICs by blocks. `energy` is the accounts' MWh, and `short_term` the approvals.

    `paid_for_mw` has, for each side, DICs by days: the MW that part 1 bills beyond their contracts.
    """

    def __init__(
        self,
        month: Period,
        access: Access,
        energy: pd.DataFrame,
        short_term: pd.DataFrame,
        paid_for_mw: Mapping[str, np.ndarray],
    ) -> None:
        self._month, self._access, self._short_term, self._paid_for_mw = (
            month,
            access,
            short_term,
            paid_for_mw,
        )
        self._dics = access.parties.dics
        energy = energy[(energy["kind"] == "entity") & self._in_month(energy)]
        dic = _dics_of(energy["entity"], access.parties)
        self._is_metered = self._summed(dic, energy["block_start"], pd.Series(1, energy.index)) > 0
        self._injected_mw = self._summed(dic, energy["block_start"], energy["mwh"] * BLOCKS_PER_HOUR)
        self._flags = np.zeros(self._injected_mw.shape, np.uint16)
        np.bitwise_or.at(
            self._flags, self._cells(dic, energy["block_start"]), flags_from_column(energy["flags"])
        )

    def excess(self, side: str) -> pd.DataFrame:
        """The blocks in which a DIC went beyond its access. Before commissioning, every MW counts."""
        access, names = self._access, self._dics["dic"]
        metered_mw = self._injected_mw if side == INJECTION else -self._injected_mw
        uncommissioned = _by_block(access.parties.not_commissioned(names, access.days))
        approved_mw = np.where(uncommissioned, 0.0, self._approved_mw(side))
        excess_mw = (metered_mw - approved_mw).round(MW_DECIMALS)
        cells = np.nonzero((excess_mw > 0) & ~_by_block(access.parties.exempt(names, access.days)))
        return pd.DataFrame(
            {
                "dic": names.array.take(cells[0]),
                "side": side,
                "block_start": pd.date_range(
                    self._month.start_time, periods=self._month.block_count, freq=BLOCK
                )[cells[1]],
                "kind": np.where(uncommissioned[cells], BEFORE_COMMISSIONING[side], DEVIATION),
                "metered_mw": metered_mw[cells],
                "approved_mw": approved_mw[cells],
                "excess_mw": excess_mw[cells],
                "flags": flags_to_column(self._flags[cells]).astype("str"),
            }
        )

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
        untied_lta = (access.held["untied"] & (access.held["kind"] == "lta")).to_numpy()[:, None]
        lta_mw = _by_block(access.daily_mw("seller", access.billable & untied_lta).to_numpy())
        mw_blocks = np.minimum(self._short_term_mw("seller"), lta_mw).sum(axis=1).round(MW_DECIMALS)
        return self._dics[["dic"]].assign(mw_blocks=mw_blocks)[mw_blocks > 0]

    def flag_counts(self) -> pd.DataFrame:
        """dic, flag, blocks. A repair counts even where it leaves no deviation: it may have removed one."""
        counts = {flag_words(flag.value): ((self._flags & flag.bits) != 0).sum(axis=1) for flag in Flag}
        table = pd.DataFrame(counts, self._dics["dic"]).rename_axis(columns="flag").stack().rename("blocks")
        return table[table > 0].reset_index()

    def _approved_mw(self, side: str) -> np.ndarray:
        """An embedded DIC with no account of its own is within its state's, and so is its access."""
        access, party = self._access, _PARTY[side]
        contracted_mw = access.daily_mw(party, access.active & ~access.late).to_numpy()
        own_mw = _by_block(contracted_mw + self._paid_for_mw.get(side, 0.0)) + self._short_term_mw(party)
        embedded = (self._dics["embedded_in"] != "").to_numpy()
        states = self._dics.index.get_indexer(self._dics["embedded_in"][embedded])
        approved_mw = own_mw.copy()
        np.add.at(approved_mw, states, (own_mw * ~self._is_metered)[embedded])
        return approved_mw.round(MW_DECIMALS)

    def _short_term_mw(self, party: str) -> np.ndarray:
        deals = self._short_term[(self._short_term[party] != "") & self._in_month(self._short_term)]
        return self._summed(deals[party], deals["block_start"], deals["mw"])

    def _in_month(self, rows: pd.DataFrame) -> pd.Series:
        return rows["block_start"].between(self._month.start_time, self._month.stop_time, inclusive="left")

    def _cells(self, dic: pd.Series, block_start: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        return self._dics.index.get_indexer(dic), ((block_start - self._month.start_time) // BLOCK).to_numpy(
            int
        )

    def _summed(self, dic: pd.Series, block_start: pd.Series, mw: pd.Series) -> np.ndarray:
        total_mw = np.zeros((len(self._dics), self._month.block_count))
        np.add.at(total_mw, self._cells(dic, block_start), mw.to_numpy(float))
        return total_mw.round(MW_DECIMALS)


def approved_beyond_contracts(rated: Access, approved: pd.DataFrame) -> dict[str, np.ndarray]:
    """Under the 2011 rules part 1 bills approved MW, so those must not be billed again as deviation."""
    beyond = {}
    for side, party in _PARTY.items():
        approved_mw = approved[approved["side"] == side].set_index("dic")["approved_mw"]
        approved_mw = approved_mw.reindex(rated.parties.dics.index, fill_value=0.0).to_numpy()[:, None]
        beyond[side] = (approved_mw - rated.daily_mw(party, rated.active & ~rated.late).to_numpy()).clip(
            min=0
        )
    return beyond


def _by_block(by_day: np.ndarray) -> np.ndarray:
    return np.repeat(by_day, BLOCKS_PER_DAY, axis=1)


def _dics_of(entities: pd.Series, parties: Parties) -> pd.Series:
    names = parties.dic_names
    dic_of = {entity: names.get(entity) for entity in entities.unique()}
    if unknown := sorted(entity for entity, dic in dic_of.items() if dic is None):
        advice = did_you_mean(unknown[0], names.names) or " Add a DIC or an alias there."
        raise PocError(
            f"The accounts register meters {listing(unknown)}, which {names.listed_in} does not list.{advice}"
        )
    return entities.map(dic_of)
