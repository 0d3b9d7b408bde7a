"""The books: what earlier months were billed, what they come to now, and the entries that are open."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from poc_pipeline.billing.assessment import entry_name
from poc_pipeline.billing.causes import POOL, POOL_CREDIT
from poc_pipeline.billing.kind import Kind, all_causes, all_kinds, components_where
from poc_pipeline.billing.lines import Line, share_line
from poc_pipeline.billing.month import Reader
from poc_pipeline.billing.rows import LedgerEntry
from poc_pipeline.money import PAISE_PER_RUPEE, split_paise
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import Parties
from poc_pipeline.working.terms import STANDING_OF, Fact, Hop, Term, as_list, look_up, total
from poc_pipeline.working.wording import PAISE, RS, joined, month_text

_AMOUNT = "amount_paise"


class Months(NamedTuple):
    """Bill lines, dues and ledger entries, each with the `month` that holds it."""

    lines: pd.DataFrame
    dues: pd.DataFrame
    entries: pd.DataFrame

    def renamed(self, parties: Parties, licensees: Names) -> "Months":
        """Under today's names, with a merged DIC's rows as its successor's. `billed_as` is a line's own."""
        lines = self.lines.assign(
            dic=parties.dic_names.renamed(self.lines["dic"]), billed_as=self.lines["dic"]
        )
        dues = self.dues.assign(licensee=licensees.renamed(self.dues["licensee"]))
        return Months(lines, dues, parties.renamed(self.entries))


def has_true_up(month: Period) -> bool:
    """Whether it is its quarter's first month, whose bills hold part 3."""
    return month.start == month.within(Cadence.QUARTER).start


class Books:
    """A month's ledger while it is being cleared.

    `assessed` and `booked` are the earlier months that are looked at again: as they are on today's inputs,
    and as they were billed. Earlier corrections count as booked, so a difference is taken up once.
    Both have today's names, while an open entry keeps the name that it was booked under.
    """

    def __init__(
        self,
        reader: Reader,
        parties: Parties,
        own: Months,
        brought: pd.DataFrame,
        assessed: Months,
        booked: Months,
    ) -> None:
        self.month = month = reader.period
        self.rules = reader.rule_set()
        self.reader = reader
        self.parameter = reader.parameter
        self.parties = parties
        self.own = own
        self.assessed = assessed
        self.booked = booked
        self.dues = pd.concat([own.dues, self._differences(assessed.dues, booked.dues, ["kind", "licensee"])])
        first_booked = booked.entries[booked.entries["booked_in"] == booked.entries["month"]]
        corrected = self._differences(assessed.entries, first_booked, ["cause", "dic", "cleared_by"])
        new = pd.concat([own.entries, corrected]).assign(booked_in=pd.Timestamp(month.start), is_open=True)
        ledger = pd.concat([brought, new], ignore_index=True)
        # Credits that the pools have handed back in full are closed.
        for_pool = ledger["cleared_by"] == POOL
        self.ledger = ledger.assign(is_open=~(for_pool & (ledger.loc[for_pool, _AMOUNT].sum() == 0)))

    def lines(self) -> list[tuple[Kind, Line]]:
        """The lines that clear the ledger. It is left with what they clear closed."""
        kinds = (kind for kind in all_kinds().values() if kind.clears_ledger and self.rules in kind.rule_sets)
        return [(kind, line) for kind in kinds for line in kind.lines(self)]

    @cached_property
    def billed(self) -> pd.DataFrame:
        """The booked lines that can be corrected, with a correction under the component that it corrects."""
        lines = self.booked.lines
        lines = lines.assign(
            component=lines["subject"].where(lines["corrects_month"].notna(), lines["component"])
        )
        return lines[lines["component"].isin(components_where(lambda kind: not kind.clears_ledger))]

    @cached_property
    def line_differences(self) -> pd.DataFrame:
        return self._differences(self.assessed.lines, self.billed, ["dic", "component"])

    def _differences(self, assessed: pd.DataFrame, booked: pd.DataFrame, key: list[str]) -> pd.DataFrame:
        """For each earlier month and key, what it comes to now, less all that has been booked for it."""
        if assessed.empty and booked.empty:
            return booked.iloc[:0]
        now = assessed.assign(
            corrects_month=assessed["month"], assessed_paise=assessed[_AMOUNT], booked_paise=0
        )
        then = booked.assign(
            corrects_month=booked["corrects_month"].fillna(booked["month"]),
            assessed_paise=0,
            booked_paise=booked[_AMOUNT],
        )
        # A correction of a month that is no longer looked at stands as it is.
        both = pd.concat([now, then[then["corrects_month"] >= self._first_month]])
        table = both.groupby(["corrects_month", *key], as_index=False)[
            ["assessed_paise", "booked_paise"]
        ].sum()
        table = table.assign(amount_paise=table["assessed_paise"] - table["booked_paise"])
        table = table[table[_AMOUNT] != 0]
        moves = table[_AMOUNT].groupby(table["corrects_month"])
        largest_paise = table[_AMOUNT].abs().groupby(table["corrects_month"]).transform("max")
        return table[
            (moves.transform("sum") != 0) | (largest_paise > self.parameter("ledger.rounding_paise"))
        ]

    @cached_property
    def _first_month(self) -> pd.Timestamp:
        return pd.concat([table["month"] for table in (*self.assessed, *self.booked)]).min()

    @property
    def of_earlier_months(self) -> pd.Series:
        """Which entries are open, and were booked before this month or correct an earlier one."""
        ledger = self.ledger
        is_earlier = ledger["booked_in"] < pd.Timestamp(self.month.start)
        return ledger["is_open"] & (is_earlier | ledger["corrects_month"].notna())

    def clear(self, chosen: pd.Series) -> pd.DataFrame:
        """Closes these entries, and returns them."""
        self.ledger = self.ledger.assign(is_open=self.ledger["is_open"] & ~chosen)
        return self.ledger[chosen]

    def shared_lines(self, chosen: pd.Series, bills: pd.DataFrame, label: str) -> Iterator[Line]:
        """Clears these entries in proportion to part 1 of some bills. If that is nothing, they wait."""
        if not chosen.any():
            return
        earning = bills[bills["component"].isin(components_where(lambda kind: kind.earns_credits))]
        by_month = earning.groupby(["dic", "month"])[_AMOUNT].sum()
        own_paise = by_month.groupby("dic").sum()
        own_paise = own_paise[own_paise > 0]
        if own_paise.empty:
            return
        cleared = cleared_term(self.clear(chosen))
        for dic, paise in split_paise(cleared.whole, own_paise.to_dict()).items():
            if paise:
                months = [self._bill_term(month, int(billed)) for month, billed in by_month[dic].items()]
                yield share_line(
                    dic,
                    paise,
                    pool_paise=cleared.whole,
                    quantity=own_paise[dic] / PAISE_PER_RUPEE,
                    total_quantity=own_paise.sum() / PAISE_PER_RUPEE,
                    quantity_unit=RS,
                    grounds=[cleared, total("quantity", label, months)],
                )

    def _bill_term(self, month: pd.Timestamp, paise: int) -> Term:
        facts: dict[str, Fact] = {STANDING_OF: [Hop("bill_lines", month.date()).as_fact()]}
        return Term("bill", month_text(month), paise, PAISE, facts=facts)

    @property
    def pool_credit_paise(self) -> int:
        """The credits booked in the month for a later pool to hand back."""
        ledger = self.ledger
        is_credit = (ledger["cleared_by"] == POOL) & (ledger["cause"] != POOL_CREDIT.name)
        return -int(
            ledger.loc[is_credit & (ledger["booked_in"] == pd.Timestamp(self.month.start)), _AMOUNT].sum()
        )


def cleared_term(entries: pd.DataFrame) -> Term:
    """Ledger entries by their cause, each linked to where it was worked out."""
    bookings: dict[str, list[Term]] = {}
    for entry in entries.itertuples():
        bookings.setdefault(entry.cause, []).append(_entry_term(entry))
    parts = []
    for name, terms in bookings.items():
        cause = all_causes()[name]
        parts.append(total("cause", cause.title, as_list(terms, "booking"), cause.description))
        parts[-1].facts = {"cause": name}
    return total("ledger", "The ledger entries cleared", parts)


def _entry_term(entry: LedgerEntry) -> Term:
    books = Hop("bill_lines", entry.booked_in.date())
    label = f"Booked in {month_text(entry.booked_in)}"
    corrected = None if pd.isna(entry.corrects_month) else entry.corrects_month.date().isoformat()
    if corrected:
        label = joined(label, f"correcting {month_text(entry.corrects_month)}")
        source = look_up("changes", books, month=corrected)
    else:
        source = look_up("term", books, Hop("assessed_lines"), name=entry_name(entry.cause, entry.dic))
    facts = {
        "cause": entry.cause,
        "booked_in": entry.booked_in.date().isoformat(),
        "corrects_month": corrected,
    }
    return Term("ledger_entry", label, entry.amount_paise, PAISE, facts=facts, grounds=[source])


def recovery(
    brought_forward_paise: int, dues: pd.DataFrame, lines: pd.DataFrame, ledger: pd.DataFrame
) -> dict[str, int]:
    """Due, billed and carried, each from its own table."""
    by_kind = dues.groupby("kind")[_AMOUNT].sum()
    is_correction = dues["corrects_month"].notna() & (dues["kind"] == "mtc")
    corrected_paise = int(dues.loc[is_correction, _AMOUNT].sum())
    return {
        "due_paise": brought_forward_paise + int(by_kind.sum()),
        "billed_paise": int(lines[_AMOUNT].sum()),
        "carried_paise": int(ledger.loc[ledger["is_open"], _AMOUNT].sum()),
        "brought_forward_paise": brought_forward_paise + int(by_kind.get("opening_balance", 0)),
        "mtc_paise": int(by_kind.get("mtc", 0)) - corrected_paise,
        "revisions_paise": int(by_kind.get("revision", 0)) + corrected_paise,
        "short_term_paise": -int(by_kind.get("short_term", 0)),
    }
