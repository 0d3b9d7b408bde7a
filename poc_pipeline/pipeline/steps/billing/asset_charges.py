"""What the licensees are due for a month."""

from poc_pipeline.errors import PocError, listing
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Frames, step
from poc_pipeline.pipeline.steps.common import (
    COSTS,
    MONTHLY_RULES,
    PARTIES,
    number,
    paise,
    read_costs,
    read_parties,
    text,
)
from poc_pipeline.pipeline.steps.rates.costs import ASSET, LICENSEE, STATE_LINES
from poc_pipeline.rates import costs
from poc_pipeline.store.schema import Field, Table, Type

_SPLIT = (
    text("billed_to", "The DIC that pays the direct part."),
    paise("due_paise", "What the inter-state system owes: for a state's line, its share by usage."),
    paise("direct_paise", "The part that one DIC pays."),
    paise("pooled_paise", "The part that is shared."),
)
ASSET_CHARGES = Table(
    "asset_charges",
    "Each asset's charge for the month.",
    [
        ASSET,
        LICENSEE,
        text("kind", "As in the asset register."),
        paise("mtc_paise", "A twelfth of its YTC, by its days in service.", minimum=0),
        *_SPLIT,
        number("share_pct", "The share that billed_to pays.", "%"),
        text("region", "As in the asset register."),
        text("state", "As in the asset register."),
        number("national_share_pct", "As in the asset register.", "%", nullable=True),
    ],
    key=["asset"],
)
ARREARS = Table(
    "ytc_arrears",
    "What the orders notified in the month change for earlier months.",
    [ASSET, LICENSEE, Field("for_month", Type.DATE, "The earlier month."), *_SPLIT],
    key=["asset", "for_month"],
)


@step(
    Cadence.MONTH,
    "billing",
    tables=[ASSET_CHARGES, ARREARS],
    needs=["cost_pool"],
    registers=[*COSTS, *PARTIES],
)
def asset_charges(build: Build) -> Frames:
    """Each asset's monthly charge, who pays it, and the arrears from any revision of its yearly charge."""
    assets, revisions = read_costs(build, read_parties(build))
    shares, hvdc_apart = None, True
    if build.rule_set() not in MONTHLY_RULES:
        require_rates_of_same_rules(build)
        hvdc_apart = build.parameter("pool.hvdc_apart")
        if build.parameter("pool.state_lines_by_usage"):
            shares = build.table(STATE_LINES.name).set_index("asset")["due_share"].to_dict()
    assets = costs.with_payers(assets, shares, hvdc_apart=hvdc_apart)
    charges = costs.asset_charges(assets, revisions, build.period, build.period.last_day)
    charges = charges[charges["mtc_paise"] > 0]
    build.note(f"Rs {rupees_text(charges['due_paise'].sum())} is due for {len(charges):,} assets.")
    if unused := list(charges.loc[charges["due_share"] == 0, "asset"]):
        build.note(f"The quarter's study found no use from outside their state for {listing(unused)}.")
    return {ASSET_CHARGES.name: charges, ARREARS.name: costs.arrears(assets, revisions, build.period)}


def require_rates_of_same_rules(build: Build) -> None:
    """The 2015 rules began on 1 May, and a quarter has one set of rates."""
    quarter = build.period.within(Cadence.QUARTER)
    rated_under = build.rule_set(max(quarter.start, build.start))
    if rated_under != build.rule_set():
        raise PocError(
            f"The {build.period} falls under the {build.rule_set()} rules, and the rates of its "
            f"quarter under those of {rated_under}. End this data root on the last day of the old rules. "
            "Start another on the first day of the new ones, with the last month's carried balance in its "
            "register opening_balances."
        )
