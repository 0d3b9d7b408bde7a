"""What a month comes to by itself: its lines, what it makes due, and its entries in the ledger."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from poc_pipeline.billing import causes
from poc_pipeline.billing.causes import Cause, Entry
from poc_pipeline.billing.kind import Kind, all_causes, all_kinds
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.month import Month
from poc_pipeline.billing.payers import Pooled, by_pool, placed, spared_holders
from poc_pipeline.money import exact, to_paise
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.components import PoolKey
from poc_pipeline.rates.register_terms import monthly_assets_total, receipts_total
from poc_pipeline.rules.families import MONTHLY_RULES, QUARTERLY_RULES
from poc_pipeline.working.terms import Hop, Term, bundle, by_dic, files, name_of, total
from poc_pipeline.working.wording import PAISE

DUE_KINDS = ("mtc", "revision", "opening_balance", "short_term")


def assessed(month: Month) -> list[tuple[Kind, Line]]:
    """The month's own lines, of every kind that its rules have."""
    kinds = (
        kind for kind in all_kinds().values() if month.rules in kind.rule_sets and not kind.clears_ledger
    )
    return [(kind, line) for kind in kinds for line in kind.lines(month)]


def entries(
    month: Month, lines: list[tuple[Kind, Line]], opening: pd.DataFrame, payers: pd.DataFrame
) -> Iterator[Entry]:
    """What the month leaves in the ledger: all that is due and not billed, or billed and not due."""
    # The components of the 2020 rules share the month's own MTC exactly, so they leave nothing over.
    if month.rules in QUARTERLY_RULES:
        yield from _mtc_difference(month, payers)
        yield from _missed_by_the_rates(month)
    yield from _credits(lines)
    receipts = receipts_total(month.short_term_receipts)
    yield Entry(causes.SHORT_TERM, -receipts.whole, (receipts,))
    yield from _arrears(month, payers)
    balances = files("registers/opening_balances", "The opening balances")
    yield Entry(causes.OPENING_BALANCE, int(opening["amount_paise"].sum()), (balances,))


def _mtc_difference(month: Month, payers: pd.DataFrame) -> Iterator[Entry]:
    """The month's pooled charges, less those that the rates were set on."""
    charges = month.table("asset_charges")
    rated = month.parties.renamed(month.table("cost_pool"))
    if not month.parameter("ledger.arrears_follow_asset"):
        pooled = monthly_assets_total(
            "The month's pooled charges", charges.set_index("asset")["pooled_paise"].to_dict()
        )
        behind = _less_rated(int(rated["gross_paise"].sum()))
        yield Entry(causes.MTC_DIFFERENCE, pooled.whole + behind.whole, (pooled, behind))
        return
    rated_paise = {PoolKey(row.component, row.region): row.gross_paise for row in rated.itertuples()}
    pools = by_pool(month, charges, month.period)
    differences = {}
    for key in sorted({*pools, *rated_paise}):
        term, assets = pools.get(key) or Pooled(total("pool", "The pool", []), charges)
        parts = [term, _less_rated(rated_paise.get(key, 0))]
        differences[key] = Pooled(total("difference", "The change in the pool", parts), assets)
    yield from placed(month, causes.MTC_DIFFERENCE, differences, payers, month.period)


def _less_rated(paise: int) -> Term:
    return Term("deduction", "Less the charges behind the rates", -paise, PAISE)


def _missed_by_the_rates(month: Month) -> Iterator[Entry]:
    """How part 1 at notified rates misses the pools that the rates were set on."""

    def priced_paise(quantities: pd.DataFrame) -> int:
        rate = month.notified_rates.rate
        return sum(to_paise(exact(row.mw) * rate(row).whole) for row in quantities.itertuples())

    pools = month.table("cost_pool")
    yield Entry(causes.POOL_CREDIT, int(pools["credit_paise"].sum()))
    rated_paise = priced_paise(month.parties.renamed(month.table("billable_mw")))
    yield Entry(causes.ROUNDING, int(pools["pool_paise"].sum()) - rated_paise)
    contracts = (
        files("registers/contracts", "The contracts behind the rates", Hop("billable_mw")),
        files("registers/contracts", "The contracts behind the month's bills"),
    )
    yield Entry(causes.MW_DIFFERENCE, rated_paise - priced_paise(month.billed_mw), contracts)


def _credits(lines: list[tuple[Kind, Line]]) -> Iterator[Entry]:
    """What is billed beyond the MTC goes back to everyone."""
    billed_paise: dict[Cause, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for kind, line in lines:
        if kind.credited_as:
            billed_paise[kind.credited_as][line.dic] += line.amount_paise
    for cause, paise_of in billed_paise.items():
        billed = total("billed", "Billed that month", by_dic(paise_of, PAISE))
        yield Entry(
            cause, -billed.whole, (billed, files("registers/contracts", "The contracts behind those lines"))
        )


def _arrears(month: Month, payers: pd.DataFrame) -> Iterator[Entry]:
    arrears = month.table("ytc_arrears")
    for payer, column in (("billed_to", "direct_paise"), ("built_for", "late_paise")):
        for dic, own in arrears[arrears[column] != 0].groupby(payer):
            yield _owed(own, column, dic)
    pooled = arrears[arrears["pooled_paise"] != 0]
    if pooled.empty or not month.parameter("ledger.arrears_follow_asset"):
        yield _owed(pooled, "pooled_paise")
        return
    # Days before the data root starts go by the shares of its first month.
    first_month = pd.Timestamp(month.reader.start.replace(day=1))
    for first_day, own in pooled.groupby(pooled["for_month"].clip(lower=first_month)):
        earlier = Period(first_day.date(), Cadence.MONTH)
        charges = month.assets.merge(own.groupby("asset", as_index=False)["pooled_paise"].sum())
        shares = payers if earlier == month.period else month.reader.table("pool_payers", earlier)
        for holder, its in charges.groupby(spared_holders(month, charges, earlier)):
            others = shares[month.parties.dic_names.renamed(shares["dic"]) != holder]
            yield from placed(month, causes.REVISED_YTC, by_pool(month, its, earlier), others, earlier)


def _owed(arrears: pd.DataFrame, column: str, dic: str = "") -> Entry:
    owed = monthly_assets_total("Arrears", arrears.groupby("asset")[column].sum().to_dict())
    return Entry(causes.REVISED_YTC, owed.whole, (owed,), dic)


def entry_name(cause: str, dic: str) -> str:
    """The name of an entry in the working of its assessment."""
    return name_of("entry", cause, dic)


def entries_table(month: Month, found: Iterable[Entry]) -> pd.DataFrame:
    """One row for each cause and DIC, with its `working`."""
    groups: dict[tuple[Cause, str], list[Entry]] = defaultdict(list)
    for entry in found:
        groups[entry.cause, entry.dic].append(entry)
    order = list(all_causes())
    is_returned = month.rules in MONTHLY_RULES and month.parameter("ledger.returned_next_month")
    rows = []
    for cause, dic in sorted(groups, key=lambda key: (order.index(key[0].name), key[1])):
        if paise := sum(entry.amount_paise for entry in groups[cause, dic]):
            working = bundle(*(ground for entry in groups[cause, dic] for ground in entry.grounds))
            waits = cause.cleared_by == causes.NEXT_MONTH and not is_returned
            rows.append((cause.name, paise, dic, causes.PART_3 if waits else cause.cleared_by, working))
    table = pd.DataFrame(rows, columns=["cause", "amount_paise", "dic", "cleared_by", "working"])
    return table.astype({"amount_paise": "int64"})


def dues_table(month: Month, opening: pd.DataFrame) -> pd.DataFrame:
    """kind, licensee, amount_paise. Short-term charges lower what bills must raise, and have no licensee."""
    amounts = (
        month.table("asset_charges").groupby("licensee")["due_paise"].sum(),
        month.table("ytc_arrears").groupby("licensee")["due_paise"].sum(),
        opening.groupby("licensee")["amount_paise"].sum(),
        pd.Series({"": -month.short_term_receipts["amount_paise"].sum()}),
    )
    rows = [
        (kind, licensee, int(paise))
        for kind, by_licensee in zip(DUE_KINDS, amounts, strict=True)
        for licensee, paise in by_licensee.items()
        if paise
    ]
    return pd.DataFrame(rows, columns=["kind", "licensee", "amount_paise"]).astype({"amount_paise": "int64"})
