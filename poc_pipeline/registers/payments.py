"""Money that has come in, or is owed from before, or is waived."""

from datetime import date

import pandas as pd

from poc_pipeline.periods import Period
from poc_pipeline.registers.assets import MAX_RS
from poc_pipeline.registers.parties import Parties, days_between, in_force
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.validity import refuse_blank, refuse_reversed, refuse_rows

RECEIPTS = Register(
    "receipts",
    "Payments of bills, and short-term charges collected outside them.",
    (
        Column("received_on", Kind.DATE, "It is disbursed in this month.", aliases=("date",)),
        Column("kind", Kind.TEXT, "What was paid.", choices=("bill", "short_term"), aliases=("type",)),
        Column("dic", Kind.TEXT, "Who paid. May be blank for short-term charges.", required=False),
        Column("amount_rs", Kind.PAISE, "Negative for a refund.", minimum=-MAX_RS, maximum=MAX_RS),
        Column(
            "for_month",
            Kind.MONTH,
            "The month of use whose bill it pays; blank for the oldest. For short-term charges, the month of "
            "access, if not that of the receipt.",
            required=False,
        ),
        Column(
            "reference", Kind.TEXT, "Tells apart payments that are otherwise alike.", False, ("ref", "utr")
        ),
        Column(
            "invoice",
            Kind.TEXT,
            "The number of the invoice that it pays, in place of for_month.",
            required=False,
            aliases=("invoice_number",),
        ),
    ),
)

OPENING_BALANCES = Register(
    "opening_balances",
    "What each licensee was due, and nobody had been billed for, when the data root starts.",
    (
        Column("licensee", Kind.TEXT, "As in assets."),
        Column("amount_rs", Kind.PAISE, "Negative if over-recovered.", minimum=-MAX_RS, maximum=MAX_RS),
    ),
    key=("licensee",),
)

OPENING_RECEIVABLES = Register(
    "opening_receivables",
    "What each DIC had been billed, and had not paid, when the data root starts. One row for each bill.",
    (
        Column("dic", Kind.TEXT, "As in dics."),
        Column(
            "amount_rs",
            Kind.PAISE,
            "With any surcharge up to then. Negative for an advance.",
            minimum=-MAX_RS,
            maximum=MAX_RS,
        ),
        Column("due_on", Kind.DATE, "The last day for paying it.", aliases=("due_date",)),
    ),
)

WAIVERS = Register(
    "waivers",
    "Under the 2020 rules, the part of a drawer's charges that is waived.",
    (
        Column("dic", Kind.TEXT, "As in dics."),
        Column("waiver_pct", Kind.NUMBER, "The part waived.", minimum=0, maximum=100),
        Column("first_month", Kind.MONTH, "Blank for all earlier months.", required=False),
        Column("last_month", Kind.MONTH, "Blank for all later months.", required=False),
    ),
    key=("dic", "first_month"),
)


def checked_receipts(receipts: pd.DataFrame, parties: Parties, start: date) -> pd.DataFrame:
    """With `received_in`, a month; `named_month`, the `for_month` that was written; and `payer`.

    That is the DIC itself where `dic` is its successor. Money for a month before `start` counts in the
    month that it came.
    """
    refuse_blank(receipts, "dic", receipts["kind"] == "bill", "a bill is paid by someone")
    receipts = receipts.assign(dic=parties.listed_dic_names.resolve(receipts, "dic"))
    refuse_rows(
        receipts,
        receipts.duplicated([column.frame_name for column in RECEIPTS.columns]),
        lambda row: "an earlier row is just the same. Remove one, or give each payment its reference.",
    )
    received_in = receipts["received_on"].to_numpy("datetime64[M]").astype("datetime64[s]")
    return receipts.assign(
        payer=receipts["dic"],
        dic=parties.dic_names.renamed(receipts["dic"]),
        received_in=received_in,
        named_month=receipts["for_month"],
        for_month=receipts["for_month"].where(
            receipts["for_month"] >= pd.Timestamp(start.replace(day=1)), received_in
        ),
    )


def checked_opening_receivables(opening: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    opening = opening.assign(dic=parties.listed_dic_names.resolve(opening, "dic"))
    refuse_rows(
        opening,
        opening.duplicated(["dic", "amount_paise", "due_on"]),
        lambda row: "an earlier row is just the same. Remove one, or add the two up in one row.",
    )
    return opening


def waivers_in(waivers: pd.DataFrame, parties: Parties, month: Period) -> pd.DataFrame:
    """The rows that hold for a month."""
    refuse_reversed(waivers, "first_month", "last_month")
    waivers = waivers.assign(dic=parties.listed_dic_names.resolve(waivers, "dic"))
    own = waivers[
        in_force(waivers["first_month"], waivers["last_month"], days_between(month.start, month.stop))[:, 0]
    ]
    refuse_rows(
        own,
        own.duplicated("dic"),
        lambda row: f"{row.dic} has two waivers in the {month}. End the older one.",
    )
    return own
