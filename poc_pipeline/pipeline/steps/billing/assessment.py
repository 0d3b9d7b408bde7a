"""What a month's bills come to on today's inputs, before part 3."""

from collections.abc import Iterable

import pandas as pd

from poc_pipeline.billing import causes, charges
from poc_pipeline.billing.causes import Entry
from poc_pipeline.billing.deviations import DEVIATION
from poc_pipeline.billing.lines import BlockRate, Line, in_bill_order, lines_table
from poc_pipeline.billing.tariff import Tariff
from poc_pipeline.money import PAISE_PER_RUPEE, rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Frames, step
from poc_pipeline.pipeline.steps.billing.components import month_access, rated_and_added_access
from poc_pipeline.pipeline.steps.billing.continuity import require_names_of_the_rates
from poc_pipeline.pipeline.steps.billing.tables import DUE_FIELDS, ENTRY_FIELDS, LINE_FIELDS
from poc_pipeline.pipeline.steps.common import MONTHLY_RULES, PARTIES, read_parties
from poc_pipeline.rates import quantities
from poc_pipeline.rates.zonal import RATE
from poc_pipeline.registers.assets import ASSETS, checked_assets
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import Parties, file_of
from poc_pipeline.registers.payments import OPENING_BALANCES, RECEIPTS, checked_receipts
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.store.schema import Table
from poc_pipeline.tabular.reader import empty_register

LINES = Table(
    "assessed_lines",
    "Parts 1, 2 and 4 on today's inputs, even once issued.",
    LINE_FIELDS,
    key=["dic", "line"],
)
DUES = Table(
    "assessed_dues", "What the month makes due, on today's inputs.", DUE_FIELDS, key=["kind", "licensee"]
)
ENTRIES = Table(
    "assessed_entries", "The month's ledger entries, on today's inputs.", ENTRY_FIELDS, key=["cause", "dic"]
)


@step(
    Cadence.MONTH,
    "billing",
    tables=[LINES, DUES, ENTRIES],
    needs=[
        "asset_charges",
        "deviations",
        "component_charges",
        "approved_mw",
        "billable_mw",
        "cost_pool",
        "rate_slabs",
    ],
    registers=[ASSETS, CONTRACTS, RECEIPTS, OPENING_BALANCES, *PARTIES],
)
def assessed_lines(build: Build) -> Frames:
    """Parts 1, 2 and 4, on today's inputs.

    This stays a draft after the month is issued. Where it then differs from the bills, the next
    part 3 corrects them.
    """
    parties = read_parties(build)
    assets, arrears = build.table("asset_charges"), build.table("ytc_arrears")
    paid_paise, opening = _short_term_receipts(build, parties), _opening_balances(build, parties)
    if build.rule_set() in MONTHLY_RULES:
        lines, entries = _by_components(build, parties), list[Entry]()
    else:
        lines, entries = _by_notified_rates(build, parties, paid_paise, int(assets["pooled_paise"].sum()))
    lines += charges.direct_lines(assets)
    entries += causes.extra_income_entries(lines, int(paid_paise.sum()))
    entries += causes.earlier_period_entries(arrears, opening)
    build.note(f"Rs {rupees_text(sum(line.amount_paise for line in lines))} in {len(lines):,} lines.")
    return {
        LINES.name: in_bill_order(as_table(build, lines)),
        DUES.name: causes.dues_table(assets, arrears, opening, int(paid_paise.sum())),
        ENTRIES.name: causes.entries_table(entries),
    }


def as_table(build: Build, lines: Iterable[Line]) -> pd.DataFrame:
    return lines_table(lines, build.ruling(RULE_SET).clause, unconfirmed=build.rule_set() in MONTHLY_RULES)


def _by_notified_rates(
    build: Build, parties: Parties, paid_paise: pd.Series, pooled_mtc_paise: int
) -> tuple[list[Line], list[Entry]]:
    require_names_of_the_rates(build, parties)
    tariff = Tariff(*(build.table(name) for name in ("rate_slabs", "flat_rates", "short_term_slabs")))
    (known, added), billed_on = rated_and_added_access(build, parties), build.parameter("rates.billed_mw")
    billed_mw = quantities.billable_mw(known, build.table("approved_mw"), billed_on)
    rules = build.parameters("deviation")

    def block_rate(dic: str, side: str, kind: str) -> BlockRate:
        zone, region = parties.dics.loc[dic, ["zone", "region"]]
        return BlockRate(tariff.short_term_rs(zone, region, side), rules["blocks_per_month"])

    lines = [
        *charges.access_lines(billed_mw, tariff),
        *charges.access_lines(quantities.added_mw(added, billed_on), tariff, "medium_term"),
        *charges.late_generator_lines(known, tariff.late_generator_rs),
        *charges.metered_lines(
            build.table("deviations"), block_rate, parties, rules["band_pct"], rules["surcharge_factor"]
        ),
    ]
    if build.parameter("short_term.set_off"):
        lines += charges.set_off_lines(build.table("untied_sales"), paid_paise.to_dict(), block_rate, parties)
    pools, rated_mw = build.table("cost_pool"), build.table("billable_mw")
    return lines, list(causes.rate_entries(pools, tariff, rated_mw, billed_mw, pooled_mtc_paise))


def _by_components(build: Build, parties: Parties) -> list[Line]:
    """The components share the month's own MTC exactly, so they leave nothing for the ledger."""
    rates = build.table("block_rates").set_index("dic")
    regional_rs = build.table("regional_rates").set_index("region")[RATE]

    def block_rate(dic: str, side: str, kind: str) -> BlockRate:
        return BlockRate(
            rates.at[dic, "deviation_rate_paise" if kind == DEVIATION else "short_term_rate_paise"]
            / PAISE_PER_RUPEE
        )

    return [
        *charges.component_lines(build.table("component_charges")),
        *charges.late_generator_lines(month_access(build, parties), regional_rs.__getitem__),
        *charges.metered_lines(build.table("deviations"), block_rate, parties),
    ]


def _short_term_receipts(build: Build, parties: Parties) -> pd.Series:
    receipts = checked_receipts(build.register(RECEIPTS, required=False), parties, build.start)
    own = (receipts["kind"] == "short_term") & (receipts["for_month"] == pd.Timestamp(build.period.start))
    return receipts[own].groupby("dic")["amount_paise"].sum()


def _opening_balances(build: Build, parties: Parties) -> pd.DataFrame:
    if build.includes(build.period.shifted(-1)):
        return empty_register(OPENING_BALANCES)
    opening = build.register(OPENING_BALANCES, required=False)
    assets = checked_assets(build.register(ASSETS), parties)
    licensees = Names("Licensee", file_of(assets, ASSETS), assets["licensee"])
    return opening.assign(licensee=licensees.resolve(opening, "licensee"))
