"""What a kind of charge can know of the month that it bills."""

from collections.abc import Callable
from datetime import date
from functools import cached_property
from typing import Any, Protocol

import pandas as pd

from poc_pipeline.billing.tariff import MonthlyRates, NotifiedRates
from poc_pipeline.periods import Period
from poc_pipeline.rates import quantities
from poc_pipeline.rates.access import LONG_AND_MEDIUM_TERM, Access, added_since
from poc_pipeline.registers.parties import Parties
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.store.manifest import ParameterRead
from poc_pipeline.tabular.model import Register


class Reader(Protocol):
    """A step's view of the store, which records all that it is asked."""

    period: Period

    @property
    def start(self) -> date: ...
    def rule_set(self, on: date | None = None) -> str: ...
    def ruling(self, name: str, on: date | None = None) -> ParameterRead: ...
    def parameter(self, name: str, on: date | None = None) -> Any: ...
    def table(self, name: str, period: Period | None = None) -> pd.DataFrame: ...
    def register(self, register: Register, *, required: bool = True) -> pd.DataFrame: ...


class Month:
    """Tables, parameters and registers by name, and the figures that several kinds of charge share."""

    def __init__(
        self,
        reader: Reader,
        parties: Parties,
        read_contracts: Callable[[], pd.DataFrame],
        read_assets: Callable[[], pd.DataFrame],
        read_short_term_receipts: Callable[[], pd.DataFrame],
    ) -> None:
        self.reader = reader
        self.period = reader.period
        self.rules = reader.rule_set()
        self.parties = parties
        self.parameter = reader.parameter
        self._read_contracts = read_contracts
        self._read_assets = read_assets
        self._read_short_term_receipts = read_short_term_receipts
        self._tables: dict[str, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = self.reader.table(name)
        return self._tables[name]

    def register(self, register: Register) -> pd.DataFrame:
        return self.reader.register(register, required=False)

    @cached_property
    def assets(self) -> pd.DataFrame:
        return self._read_assets()

    @cached_property
    def contracts(self) -> pd.DataFrame:
        return self._read_contracts()

    @cached_property
    def access(self) -> Access:
        """The contracts of the kinds that the month's rules count."""
        by_gna = self.rules in MONTHLY_RULES and self.parameter("components.shared_by") == "gna"
        return Access(
            self.contracts, self.parties, [self.period], ("gna",) if by_gna else LONG_AND_MEDIUM_TERM
        )

    @cached_property
    def rated_access(self) -> Access:
        """Those of them that part 1 bills."""
        if self.rules in MONTHLY_RULES:
            return self.access
        return Access(self.contracts[~self._is_added], self.parties, [self.period])

    @cached_property
    def added_access(self) -> Access:
        """The medium-term access that the quarter's rates did not know of."""
        return Access(self.contracts[self._is_added], self.parties, [self.period])

    @cached_property
    def _is_added(self) -> pd.Series:
        return added_since(self.contracts, self.table("rate_contracts"))

    @cached_property
    def approved(self) -> pd.DataFrame:
        """The quarter's approved MW, under today's names. DICs that have merged since have a row each."""
        return self.parties.renamed(quantities.with_approved_names(self.table("approved_mw")))

    @cached_property
    def billed_mw(self) -> pd.DataFrame:
        """The month's MW at each of the quarter's rates."""
        return quantities.billable_mw(self.rated_access, self.approved, self.parameter("rates.billed_mw"))

    @cached_property
    def notified_rates(self) -> NotifiedRates:
        return NotifiedRates(self.table, self.parties, self.parameter("deviation.blocks_per_month"))

    @cached_property
    def rates(self) -> NotifiedRates | MonthlyRates:
        return MonthlyRates(self.table) if self.rules in MONTHLY_RULES else self.notified_rates

    @cached_property
    def short_term_receipts(self) -> pd.DataFrame:
        return self._read_short_term_receipts()
