"""One DIC's account: which bill each payment settles, and the rebates and surcharges that follow."""

from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from poc_pipeline.money import round_half_up, rupees_text
from poc_pipeline.outputs.display import day_text
from poc_pipeline.receivables.documents import Bill
from poc_pipeline.receivables.terms import DAY, Rebate, SurchargeRates, surcharges

ENTRY_TITLES = {
    "opening": "Opening dues",
    "invoice": "Invoice",
    "credit_note": "Credit note",
    "receipt": "Receipt",
    "refund": "Refund",
    "rebate": "Rebate on",
    "surcharge": "Late payment surcharge on",
    "transfer": "Merger",
}
ENTRY_KINDS = tuple(ENTRY_TITLES)
TOWARDS = ("bill", "surcharge", "advance")


class Receipt(NamedTuple):
    """A negative one is a refund. `named_month` is that of the bill that it names."""

    dic: str
    received_on: date
    amount_paise: int
    named_month: date | None = None
    reference: str = ""
    source_row: int = 0


class Entry(NamedTuple):
    """A line of the statement. It is positive where the DIC owes more."""

    dated: date
    kind: str
    amount_paise: int
    document: str = ""
    for_month: date | None = None
    working: str = ""


@dataclass(eq=False)
class Debt:
    """A bill as it stands. What is paid on it before it is issued is an advance."""

    bill: Bill
    unpaid_paise: int
    is_issued: bool = False
    unpaid_surcharge_paise: int = 0
    surcharged_to: date = date.min

    @property
    def age_order(self) -> tuple[date, date]:
        return self.bill.month or date.min, self.bill.due_on or date.min

    def rebate_on(self, day: date) -> Rebate | None:
        offers = self.bill.rebates if self.bill.dated and self.bill.dated <= day else ()
        return next((offer for offer in offers if day <= offer.last_day), None)


@dataclass(eq=False)
class Payment:
    """Money set against one bill or its surcharge, or with no `debt`, held as an advance."""

    debt: Debt | None
    amount_paise: int
    rebate_paise: int = 0
    is_for_surcharge: bool = False

    @property
    def towards(self) -> str:
        if self.debt is None or not self.debt.is_issued:
            return "advance"
        return "surcharge" if self.is_for_surcharge else "bill"


class Settlement(NamedTuple):
    """The part of a receipt that went to one thing."""

    receipt: Receipt
    towards: str
    bill: Bill | None
    amount_paise: int


@dataclass
class Account:
    """Tell it what happens in order of date."""

    rates: SurchargeRates
    debts: list[Debt] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    settlements: list[Settlement] = field(default_factory=list)
    _payments: list[Payment] = field(default_factory=list)
    _spare_paise: int = 0

    @property
    def advance_paise(self) -> int:
        return self._spare_paise + sum(
            each.amount_paise for each in self._payments if each.towards == "advance"
        )

    @property
    def unissued_paise(self) -> int:
        return sum(debt.bill.amount_paise for debt in self.debts if not debt.is_issued)

    @property
    def balance_paise(self) -> int:
        """From what is unpaid, and not from the entries, so that each checks the other."""
        issued = (debt for debt in self.debts if debt.is_issued)
        return sum(debt.unpaid_paise + debt.unpaid_surcharge_paise for debt in issued) - self.advance_paise

    def expect(self, bill: Bill, day: date) -> None:
        """Take in a bill that is yet to be issued, so that an advance knows which month it pays for."""
        self.debts.append(Debt(bill, max(bill.amount_paise, 0)))
        self._use_spare(day)

    def issue(self, bill: Bill, day: date) -> None:
        debt = next(debt for debt in self.debts if debt.bill is bill)
        debt.is_issued = True
        due = f"Due on {day_text(bill.due_on)}" if bill.due_on else "Issued with no terms of payment"
        kind = "invoice" if bill.month else "opening"
        self._enter(day, kind, bill.amount_paise, bill, due if bill.amount_paise > 0 else "In your favour")
        self._spare_paise -= min(bill.amount_paise, 0)
        self._use_spare(day)

    def receive(self, receipt: Receipt) -> None:
        day = receipt.received_on
        first_entry = len(self.entries)
        if receipt.amount_paise >= 0:
            parts = self._pay(receipt.amount_paise, day, receipt.named_month, earns_rebate=True)
        else:
            parts = self._refund(-receipt.amount_paise, day, receipt.named_month)
        settled = [
            Settlement(receipt, part.towards, part.debt.bill if part.debt else None, part.amount_paise)
            for part in parts
            if part.amount_paise
        ]
        self.settlements += settled
        # A statement shows the surcharge up to the day, then the receipt, and then its rebates.
        caused = self.entries[first_entry:]
        kind = "receipt" if receipt.amount_paise >= 0 else "refund"
        self.entries[first_entry:] = [
            *(entry for entry in caused if entry.kind == "surcharge"),
            Entry(day, kind, -receipt.amount_paise, receipt.reference, working=_parts_text(settled)),
            *(entry for entry in caused if entry.kind != "surcharge"),
        ]

    def surcharge_to(self, day: date) -> None:
        for debt in self.debts:
            self._surcharge(debt, day)

    def take_over(self, other: "Account", day: date) -> None:
        """All that another DIC owes or has paid, with its dates and terms."""
        self.debts += other.debts
        self._payments += other._payments
        self._spare_paise += other._spare_paise
        other.debts = []
        other._payments = []
        other._spare_paise = 0
        self._use_spare(day)

    def _use_spare(self, day: date) -> None:
        if self._spare_paise > 0:
            spare_paise = self._spare_paise
            self._spare_paise = 0
            self._pay(spare_paise, day, None, earns_rebate=False)

    def _pay(self, paise: int, day: date, named_month: date | None, *, earns_rebate: bool) -> list[Payment]:
        """The named bill and its surcharge; then issued bills, their surcharges and drafts, oldest first."""
        debts = sorted(self.debts, key=lambda debt: debt.age_order)
        named = [debt for debt in debts if named_month and debt.bill.month == named_month]
        issued = [debt for debt in debts if debt.is_issued]
        drafts = [debt for debt in debts if not debt.is_issued]
        parts = []
        for group in (named, issued, drafts):
            for debt in group:
                if paise and debt.unpaid_paise:
                    rebate = debt.rebate_on(day) if earns_rebate else None
                    parts.append(self._pay_bill(debt, paise, day, rebate))
                    paise -= parts[-1].amount_paise
            for debt in group:
                if paid_paise := min(paise, debt.unpaid_surcharge_paise):
                    parts.append(Payment(debt, paid_paise, is_for_surcharge=True))
                    debt.unpaid_surcharge_paise -= paid_paise
                    paise -= paid_paise
        self._payments += parts
        self._spare_paise += paise
        return [*parts, Payment(None, paise)]

    def _pay_bill(self, debt: Debt, paise: int, day: date, rebate: Rebate | None) -> Payment:
        self._surcharge(debt, day)
        rebate_paise = rebate.earned(paise, debt.unpaid_paise) if rebate else 0
        paid_paise = min(paise, debt.unpaid_paise - rebate_paise)
        debt.unpaid_paise -= paid_paise + rebate_paise
        if rebate and rebate_paise:
            working = (
                f"{rebate.pct:g}% of Rs {rupees_text(paid_paise + rebate_paise)}, settled by paying "
                f"Rs {rupees_text(paid_paise)} no later than {day_text(rebate.last_day)}"
            )
            self._enter(day, "rebate", -rebate_paise, debt.bill, working)
        return Payment(debt, paid_paise, rebate_paise)

    def _refund(self, paise: int, day: date, named_month: date | None) -> list[Payment]:
        """Out of advances; then it undoes payments of the named bill, and then others, latest first."""

        def order(payment: Payment) -> tuple[bool, bool]:
            is_named = bool(named_month and payment.debt and payment.debt.bill.month == named_month)
            return payment.towards != "advance", not is_named

        left_paise = paise - min(paise, max(self._spare_paise, 0))
        parts = []
        latest_first = self._payments[::-1]
        for payment in sorted(latest_first, key=order):
            if back_paise := min(left_paise, payment.amount_paise):
                parts.append(self._undo(payment, back_paise, day))
                left_paise -= back_paise
        from_spare_paise = paise + sum(part.amount_paise for part in parts)
        self._spare_paise -= from_spare_paise
        return [Payment(None, -from_spare_paise), *parts]

    def _undo(self, payment: Payment, back_paise: int, day: date) -> Payment:
        debt = payment.debt
        assert debt, "only payments of a bill are kept"
        self._surcharge(debt, day)
        lost_paise = round_half_up(Fraction(payment.rebate_paise * back_paise, payment.amount_paise))
        if lost_paise:
            working = (
                f"Taken back with the refund: Rs {rupees_text(payment.rebate_paise)} × "
                f"{rupees_text(back_paise)} / {rupees_text(payment.amount_paise)}"
            )
            self._enter(day, "rebate", lost_paise, debt.bill, working)
        payment.amount_paise -= back_paise
        payment.rebate_paise -= lost_paise
        if payment.is_for_surcharge:
            debt.unpaid_surcharge_paise += back_paise
        else:
            debt.unpaid_paise += back_paise + lost_paise
        return Payment(debt, -back_paise, is_for_surcharge=payment.is_for_surcharge)

    def _surcharge(self, debt: Debt, day: date) -> None:
        """Up to and including a day. It runs on the bill alone, never on an earlier surcharge."""
        if debt.is_issued and debt.bill.due_on and debt.unpaid_paise and debt.bill.due_on < day:
            first_day = max(debt.bill.due_on, debt.surcharged_to) + DAY
            for surcharge in surcharges(self.rates, debt.unpaid_paise, first_day, day):
                debt.unpaid_surcharge_paise += surcharge.amount_paise
                self._enter(day, "surcharge", surcharge.amount_paise, debt.bill, surcharge.working)
        debt.surcharged_to = day

    def _enter(self, day: date, kind: str, paise: int, bill: Bill, working: str) -> None:
        self.entries.append(Entry(day, kind, paise, bill.number, bill.month, working))


def _parts_text(settlements: list[Settlement]) -> str:
    texts = []
    for each in settlements:
        what = "an advance"
        if each.bill and each.towards != "advance":
            what = each.bill.number or "the opening dues"
        if each.towards == "surcharge":
            what = f"the surcharge on {what}"
        verb = "towards" if each.amount_paise > 0 else "back from"
        texts.append(f"Rs {rupees_text(abs(each.amount_paise))} {verb} {what}")
    return "; ".join(texts)
