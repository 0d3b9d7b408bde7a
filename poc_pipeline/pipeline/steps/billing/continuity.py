"""Today's registers and settings must still fit the rates and bills that are final.

Drafts are worked out again when these change, so only a final result can fail here.
"""

from poc_pipeline.errors import PocError
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.registers.parties import Parties
from poc_pipeline.rules.book import RULE_SET

# What both the rates and a month's bills read, each with the table of the rates that it shapes.
_SHARED_WITH_RATES = {
    RULE_SET: "cost_pool",
    "pool.hvdc_apart": "cost_pool",
    "pool.state_lines_by_usage": "cost_pool",
    "rates.billed_mw": "billable_mw",
}


def require_settings_of_the_rates(build: Build) -> None:
    """Raises if the month's rules or settings contradict those behind its quarter's rates."""
    quarter = build.period.within(Cadence.QUARTER)
    opening_rules = build.rule_set(max(quarter.start, build.start))
    # The 2015 rules began on 1 May, and a quarter has one set of rates.
    if opening_rules != build.rule_set():
        raise PocError(
            f"The {build.period} falls under the {build.rule_set()} rules, and the rates of its "
            f"quarter under those of {opening_rules}. End this data root on the last day of the old rules. "
            "Start another on the first day of the new ones, with the last month's carried balance in its "
            "register opening_balances."
        )
    for name, table in _SHARED_WITH_RATES.items():
        then = build.parameter_behind(table, name)
        now = build.parameter(name)
        if then != now:
            raise PocError(
                f"{name} is {now} for the {build.period}, but its quarter's rates were set with {then}. "
                "Put it back in poc.toml. To change a parameter, date the override from a later quarter."
            )


def require_names_of_the_rates(build: Build, parties: Parties) -> None:
    """Rates are looked up by name, and one that is not found would pass for a newcomer's."""
    rates = f"the notified rates of {build.period.within(Cadence.QUARTER).label}"
    approved = build.table("approved_mw")
    rated = build.table("billable_mw")
    zones = build.table("short_term_slabs").dropna(subset="slab")
    parties.dic_names.require(rates, approved.loc[approved["approved_mw"] > 0, "dic"], rated["dic"])
    parties.zone_names.require(rates, zones["zone"], rated["zone"])
    parties.region_names.require(rates, zones["region"], rated["region"])
