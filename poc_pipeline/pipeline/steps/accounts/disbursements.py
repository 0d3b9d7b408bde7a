"""The month's collections, and whom they are paid to."""

from collections.abc import Callable
from functools import cache

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import BY_STATEMENT
from poc_pipeline.pipeline.excerpts import excerpt
from poc_pipeline.pipeline.step import Change, Check, Frames, Need, StandIn, step
from poc_pipeline.pipeline.steps.accounts.receivables import ENTRIES, SETTLEMENTS
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, paise, read_licensees, read_parties, text
from poc_pipeline.pipeline.steps.in_force import receipts_to_date
from poc_pipeline.receivables.disbursement import by_monthly_charges, shared
from poc_pipeline.receivables.statement import side_by_side
from poc_pipeline.registers.assets import ASSETS, LICENSEES
from poc_pipeline.registers.names import fold, is_among
from poc_pipeline.registers.payments import RECEIPTS
from poc_pipeline.store.schema import Field, Table, Type

ALL_DISBURSED = Check("all_is_disbursed", "Disbursements equal collections, to the paisa.")
LICENSEES_LISTED = Check(
    "licensees_are_listed", "Every licensee with a balance is in the asset register.", blocking=False
)
RECEIPTS_COUNT = Check(
    "receipts_are_in_span", "No receipt is dated before the data root starts.", blocking=False
)


def _added(name: str, description: str) -> Field:
    return Field(name, Type.INTEGER, description, "paise", default=0)


DISBURSEMENTS = Table(
    "disbursements",
    "Each licensee's account.",
    [
        text("licensee", "Who is paid."),
        paise("amount_paise", "Its share of the month's collections."),
        paise("opening_paise", "What it was owed. In the first month, its share of opening_receivables."),
        paise("due_paise", "What the month adds."),
        paise("closing_paise", "What it is still owed."),
        _added("rebate_paise", "Its share of the month's rebates, which it is no longer owed."),
        _added("surcharge_paise", "Its share of the month's late payment surcharge, which it is owed too."),
    ],
    key=["licensee"],
)
DIC_BALANCES = Table(
    "dic_balances",
    "Each DIC's account by month of use, with its bills whether or not they are issued.",
    [
        DIC,
        paise("opening_paise", "What it owed."),
        paise("billed_paise", "The month's bill."),
        paise("received_paise", "What it paid towards bills in the month."),
        paise("closing_paise", "What it still owes."),
        _added("rebate_paise", "The rebates that it earned in the month."),
        _added("surcharge_paise", "The late payment surcharge that ran in the month."),
    ],
    key=["dic"],
)
_AMOUNT = "amount_paise"


@step(
    Cadence.MONTH,
    "billing",
    tables=[DISBURSEMENTS, DIC_BALANCES],
    needs=["bill_lines", "bills", "recovery", "receivables", Need("disbursements", -1, -1)],
    checks=[ALL_DISBURSED, LICENSEES_LISTED, RECEIPTS_COUNT],
    registers=[ASSETS, LICENSEES, RECEIPTS, *PARTIES],
    changes=[
        Change("rule", "A payment is shared by the charges of the month that it settles."),
        Change("tables", "Accounts hold opening receivables, rebates and the late payment surcharge."),
    ],
    stand_in=StandIn(BY_STATEMENT),
)
def disbursements(build: Build) -> Frames:
    """The month's collections, paid to the licensees by their charges in the month that each one settles."""
    receipts = receipts_to_date(build)
    if not build.includes(build.period.shifted(-1)):
        _check_none_is_earlier(build, receipts)
    receipts = receipts[receipts["received_in"] == pd.Timestamp(build.period.start)]
    # A revision from before there were statements of account is replayed without them.
    entries = build.tables(ENTRIES.name, [build.period] if build.is_built(ENTRIES.name, build.period) else [])
    paid = _licensees_accounts(build, receipts, entries)
    collected_paise = int(receipts[_AMOUNT].sum())
    paid_paise = int(paid[_AMOUNT].sum())
    message = f"Rs {rupees_text(collected_paise)} collected, and Rs {rupees_text(paid_paise)} paid out."
    build.check(ALL_DISBURSED.name, paid_paise == collected_paise, message)
    build.note(message)
    _check_licensees(build, paid)
    return {DISBURSEMENTS.name: paid, DIC_BALANCES.name: _dics_accounts(build, receipts, entries)}


def _last_months(build: Build, table: Table) -> pd.DataFrame:
    """Empty in the data root's first month."""
    before = build.period.shifted(-1)
    return build.tables(table.name, [before] if before.stop > build.start else [])


def _licensees_accounts(build: Build, receipts: pd.DataFrame, entries: pd.DataFrame) -> pd.DataFrame:
    this_month = pd.Timestamp(build.period.start)
    previous = _last_months(build, DISBURSEMENTS)
    name_of = _licensee_names(build, previous)

    @cache
    def charges_of(month: pd.Timestamp) -> pd.Series:
        dues = build.table("dues", Period(month.date(), Cadence.MONTH))
        dues = dues[dues["licensee"] != ""]
        return dues.groupby(dues["licensee"].map(name_of))[_AMOUNT].sum()

    table = side_by_side(
        "licensee",
        opening_paise=previous.set_index("licensee")["closing_paise"].rename(name_of),
        due_paise=charges_of(this_month),
    )
    owed_paise = table["opening_paise"] + table["due_paise"]

    def shares(amounts: pd.DataFrame) -> pd.Series:
        # Opening dues go by the first month's charges, and what is paid ahead by this month's.
        months = amounts["for_month"].fillna(pd.Timestamp(build.start.replace(day=1))).clip(upper=this_month)
        parts = by_monthly_charges(amounts.assign(for_month=months), charges_of, owed_paise)
        return parts.reindex(table.index, fill_value=0)

    if build.parameter("disbursements.shared_by") == "monthly_charges":
        paid_paise = shares(pd.concat([build.table(SETTLEMENTS.name), receipts[receipts["kind"] != "bill"]]))
    else:
        paid_paise = shared(int(receipts[_AMOUNT].sum()), owed_paise, table["due_paise"])
    table = table.assign(
        amount_paise=paid_paise.reindex(table.index, fill_value=0),
        opening_paise=table["opening_paise"] + shares(entries[entries["kind"] == "opening"]),
        rebate_paise=-shares(entries[entries["kind"] == "rebate"]),
        surcharge_paise=shares(entries[entries["kind"] == "surcharge"]),
    )
    return _with_closing(table, added="due_paise", paid=_AMOUNT)


def _licensee_names(build: Build, previous: pd.DataFrame) -> Callable[[str], str]:
    """As `licensees` has it. One that is not there keeps the spelling that its account opened with."""
    listed = read_licensees(build)
    spellings = {fold(name): name for name in [*build.table("dues")["licensee"], *previous["licensee"]]}
    return lambda name: listed.get(name) or spellings.get(fold(name), name)


def _dics_accounts(build: Build, receipts: pd.DataFrame, entries: pd.DataFrame) -> pd.DataFrame:
    def by_holder(rows: pd.DataFrame, column: str = _AMOUNT) -> pd.Series:
        return read_parties(build).renamed(rows).set_index("dic")[column]

    brought_paise = by_holder(_last_months(build, DIC_BALANCES), "closing_paise")
    table = side_by_side(
        "dic",
        opening_paise=pd.concat([brought_paise, by_holder(entries[entries["kind"] == "opening"])]),
        billed_paise=by_holder(build.table("bills")),
        received_paise=by_holder(receipts[receipts["kind"] == "bill"]),
        rebate_paise=-by_holder(entries[entries["kind"] == "rebate"]),
        surcharge_paise=by_holder(entries[entries["kind"] == "surcharge"]),
    )
    return _with_closing(table, added="billed_paise", paid="received_paise")


def _with_closing(table: pd.DataFrame, *, added: str, paid: str) -> pd.DataFrame:
    owed_paise = table["opening_paise"] + table[added] + table["surcharge_paise"] - table["rebate_paise"]
    return table.assign(closing_paise=owed_paise - table[paid]).reset_index()


def _check_none_is_earlier(build: Build, receipts: pd.DataFrame) -> None:
    rows = receipts.loc[receipts["received_in"] < pd.Timestamp(build.period.start), "source_row"].tolist()
    message = (
        f"Row {listing(rows, 5)} of receipts is dated before start, and so is in no account. Check the date."
    )
    build.check(RECEIPTS_COUNT.name, not rows, message if rows else "None is.")


@excerpt
def _licensees_with_assets(build: Build) -> list[str]:
    return sorted(set(read_licensees(build).renamed(build.register(ASSETS)["licensee"])))


def _check_licensees(build: Build, paid: pd.DataFrame) -> None:
    with_assets = pd.Series(_licensees_with_assets(build), dtype="str")
    is_gone = ~is_among(paid["licensee"], with_assets) & (paid["closing_paise"] != 0)
    names = paid.loc[is_gone, "licensee"].tolist()
    message = (
        f"{listing(names)} has a balance, and no row in assets. If it was renamed, add a row to "
        "licensees, with this name under aliases. Until then the new name knows nothing of what was paid."
    )
    build.check(LICENSEES_LISTED.name, not names, message if names else "All are.")
