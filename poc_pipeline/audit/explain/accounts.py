"""A DIC's accounts that are kept apart from its bills, as trees. They are always as last built."""

from collections.abc import Iterator

import pandas as pd

from poc_pipeline.audit.explain.evidence import files, parameters, place
from poc_pipeline.audit.explain.reader import WorkingReader
from poc_pipeline.audit.records import Record, Records
from poc_pipeline.audit.tree import Node, shown_count
from poc_pipeline.errors import UsageError, did_you_mean
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import TIMEZONE, Cadence, Period
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.billing.short_term_charges import balance_name
from poc_pipeline.pipeline.steps.common import listed_parties, read_parties
from poc_pipeline.reactive.account import ENERGIES, PRICE, daily_totals
from poc_pipeline.receivables.account import ENTRY_TITLES
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.working.wording import PAISE, counted, figure, joined, month_text

_KVARH = "kVArh"


def short_term_account(root: DataRoot, month: Period, name: str, top: int | None) -> Node:
    """What a DIC owes for a month's short-term access, less what it has paid."""
    record = Records(root.store).required("short_term_charges", month)
    dic = _dic_named(record, name)
    balance = record.working.get(balance_name(dic))
    return Node(
        "short_term_account",
        f"Short-term charges of {dic}, {month_text(month.start)}",
        balance.whole if balance else 0,
        PAISE,
        "outstanding" if balance else "it has no approval and no receipt",
        facts={"dic": dic, "month": month.label, "revision": record.manifest.revision},
        made_of=WorkingReader(top).nodes(record, balance.parts if balance else [], PAISE),
    )


def payments_account(root: DataRoot, month: Period, name: str, top: int | None) -> Node:
    """What a DIC owes on issued bills at a month's end: its statement of account, with every entry."""
    record = Records(root.store).required("receivables", month)
    dic = _dic_named(record, name)
    entries = record.table("account_entries")
    parts = [
        Node(
            entry.kind,
            f"{ENTRY_TITLES[entry.kind]} {entry.document}".strip(),
            entry.amount_paise,
            PAISE,
            joined(day_text(entry.dated), entry.working),
        )
        for entry in entries[entries["dic"] == dic].itertuples()
    ]
    ages = record.table("dues_by_age")
    balance_paise = int(ages.loc[ages["dic"] == dic, "balance_paise"].sum())
    opening_paise = balance_paise - sum(part.value or 0 for part in parts)
    return Node(
        "payments_account",
        f"Account of {dic}, at the end of {month_text(month.start)}",
        balance_paise,
        PAISE,
        "owed on issued bills",
        facts={"dic": dic, "month": month.label, "revision": record.manifest.revision},
        made_of=[Node("brought_forward", "Balance brought forward", opening_paise, PAISE), *parts],
        resting_on=[
            *files(record, "registers/opening_receivables", "What was owed when the data root began"),
            *files(record, "registers/receipts", "The receipts"),
        ],
    )


def _dic_named(record: Record, name: str) -> str:
    names = read_parties(record.build).dic_names
    if (dic := names.get(name)) is None:
        raise UsageError(
            f'"{name}" is not a DIC in {month_text(record.period.start)}.{did_you_mean(name, names.names)}'
        )
    return dic


def reactive_account(root: DataRoot, month: Period, name: str, top: int | None) -> Node:
    """What a drawer pays for reactive energy in the weeks that end in a month. The largest is opened."""
    records = Records(root.store)
    weeks = [week for week in month.overlapping(Cadence.WEEK) if week.last_day < month.stop]
    # A month that is under way has only its first weeks.
    found = [record for week in weeks if (record := records.current("reactive_account", week))]
    found = found or [records.required("reactive_account", weeks[0])]
    own = [(record, account) for record in found for account in _accounts_named(record, name)]
    if not own:
        drawers = [entity for record in found for entity in record.table()["entity"]]
        advice = did_you_mean(name, drawers) or ' `poc sql "from reactive_account"` lists those that have.'
        raise UsageError(f'"{name}" has no reactive energy account in {month_text(month.start)}.{advice}')
    amounts_paise = [0 if pd.isna(account.amount_paise) else int(account.amount_paise) for _, account in own]
    largest = max(range(len(own)), key=lambda number: abs(amounts_paise[number]))
    parts = [
        Node(
            "week",
            f"{account.region}, the week from {day_text(record.period.start)}",
            amounts_paise[number],
            PAISE,
            _drawn(account) if account.days_counted else "no day has all its registers",
            [f"{counted(account.days_left_out, 'day')} left out"] if account.days_left_out else [],
            facts={"week": account.week, "revision": record.manifest.revision},
            resting_on=_days(record, account, top) if top is None or number == largest else (),
        )
        for number, (record, account) in enumerate(own)
    ]
    label = f"Reactive energy of {own[0][1].entity}, in the weeks that end in {month_text(month.start)}"
    unbuilt = len(weeks) - len(found)
    marks = [f"{counted(unbuilt, 'week')} not built"] if unbuilt else []
    detail = "the price × the kVArh drawn at low voltage, less those drawn at high voltage"
    return Node("reactive_account", label, sum(amounts_paise), PAISE, detail, marks, made_of=parts)


def _accounts_named(record: Record, name: str) -> list[pd.Series]:
    """By the entity's own name, or by any name of its DIC."""
    accounts = record.table()
    if accounts.empty:
        return []
    dics = listed_parties(record.build).dic_names
    wanted = fold(dics.get(name) or name)
    return [row for _, row in accounts.iterrows() if fold(dics.get(row.entity) or row.entity) == wanted]


def _drawn(row: pd.Series) -> str:
    low, high = (figure(row[column], _KVARH) for column in ENERGIES)
    return f"{low} at low voltage, {high} at high"


def _days(record: Record, account: pd.Series, top: int | None) -> Iterator[Node]:
    meters = record.table("reactive_meters")
    meters = meters[(meters["region"] == account.region) & (meters["entity"] == account.entity)]
    days = daily_totals(meters)
    largest = days[ENERGIES].abs().sum(axis="columns").idxmax()
    for number, day in days.iterrows():
        is_opened = top is None or day.has_gap or number == largest
        yield Node(
            "day",
            day_text(day["day"]),
            detail="left out" if day.has_gap else f"{_drawn(day)}, at {day[PRICE]:g} paise",
            marks=["estimated"] if day.is_estimated else [],
            resting_on=_meters(record, meters[meters["day"] == day["day"]], top) if is_opened else (),
        )
    yield from parameters(record, "reactive.price_paise_per_kvarh")


def _meters(record: Record, meters: pd.DataFrame, top: int | None) -> Iterator[Node]:
    """Gaps first, and then the largest."""
    size = meters[ENERGIES].abs().sum(axis="columns", min_count=1)
    meters = meters.loc[size.sort_values(ascending=False, na_position="first").index]
    readings = record.parent("meter_readings")
    first_blocks = readings.rows_at("meter_readings", meters["day"].iloc[0].tz_localize(TIMEZONE))
    file_of = dict(zip(first_blocks["meter"], first_blocks["file"], strict=True))
    count = shown_count(len(meters), top)
    for _, row in meters.head(count).iterrows():
        scale = f"its registers × {row.kvarh_per_varh:,.6g}"
        yield Node(
            "meter",
            joined(row.location, row.meter and f"meter {row.meter}"),
            detail=row.gap or joined(_drawn(row), row.meter and scale),
            marks=["estimated"] if row.is_estimated else [],
            place=place(readings, file_of.get(row.meter, "")),
        )
    if rest := len(meters) - count:
        yield Node("rest", counted(rest, "other meter"), facts={"count": rest})
