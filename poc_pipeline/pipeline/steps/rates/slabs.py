"""Zonal rates, and the rates that are notified."""

import pandas as pd

from poc_pipeline.money import PAISE_PER_RUPEE, indian_grouping
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, Check, Frames, step
from poc_pipeline.pipeline.steps.common import (
    PARTIES,
    REGION,
    SIDE,
    ZONE,
    gained_working,
    mw,
    number,
    paise,
    read_parties,
    text,
)
from poc_pipeline.rates import rate_terms, zonal
from poc_pipeline.rates.pool import POC, poc_paise
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table

_PER_MW_MONTH = "Rs/MW/month"
RATE = Field(zonal.RATE, Type.INTEGER, "The rate as notified.", _PER_MW_MONTH, minimum=0)
RAW_RATE = number(
    zonal.RAW_RATE, "Its charge over its MW, with any uniform part.", _PER_MW_MONTH, nullable=True
)
SLAB = Field("slab", Type.INTEGER, "From 1, the lowest.", minimum=1)
ZONE_MW = mw("mw", "The MW on which the rate is set.")
ZONE_CHARGE_FIELDS = (
    ZONE_MW,
    number("charge_rs", "Its own charge if it has MW, and those billed with it.", "Rs"),
    number("own_charge_rs", "Its nodes' monthly charge, weighted over scenarios.", "Rs"),
    text("billed_zone", "The zone whose rate carries its own charge."),
    text("billed_side", "That zone's side."),
)


def _zonal_table(name: str, description: str) -> Table:
    return Table(name, description, [ZONE, SIDE, REGION, RAW_RATE, *ZONE_CHARGE_FIELDS], key=zonal.PAYER)


ZONAL_RATES = _zonal_table("zonal_rates", "Each zone's charge and raw rate.")
SHORT_TERM_RATES = _zonal_table(
    "short_term_zonal_rates", "The same, where tied power pays too, over approved MW."
)
RATE_SLABS = Table(
    "rate_slabs",
    "The PoC rate of each zone that has MW.",
    [
        ZONE,
        SIDE,
        SLAB,
        RATE,
        REGION,
        ZONE_MW,
        RAW_RATE,
        number("clipped_rate_rs_per_mw_month", "The raw rate, kept near the mean.", _PER_MW_MONTH),
    ],
    key=zonal.PAYER,
)
LADDER = Table(
    "slab_ladder",
    "Every slab's rate, including slabs that no zone is on.",
    [SLAB, RATE, number("scale", "What the even steps were multiplied by to recover the pool.")],
    key=["slab"],
)
FLAT_RATES = Table(
    "flat_rates",
    "Rates that do not depend on the zone.",
    [
        text("component", "reliability, hvdc or late_generator."),
        text("region", "Blank for all India."),
        RATE,
        paise("pool_paise", "The pool that it recovers, if any.", nullable=True),
        number("mw", "The MW that share that pool.", "MW", nullable=True),
    ],
    key=["component", "region"],
)
SHORT_TERM_SLABS = Table(
    "short_term_slabs",
    "The rate for short-term access and deviation, on each side of every zone.",
    [
        ZONE,
        SIDE,
        Field("slab", Type.INTEGER, "Blank where it has no MW, and takes its region's mean.", nullable=True),
        RATE,
        Field("rate_paise_per_kwh", Type.NUMBER, "The same rate, for energy.", "paise/kWh", minimum=0),
        REGION,
        ZONE_MW,
        RAW_RATE,
    ],
    key=zonal.PAYER,
)
ZONAL_WORKING = working_table("zonal_rates")
SLABS_WORKING = working_table("rate_slabs")


@step(
    Cadence.QUARTER,
    "rates",
    tables=[ZONAL_RATES, SHORT_TERM_RATES, ZONAL_WORKING],
    needs=["nodal_charges", "billable_mw"],
    registers=PARTIES,
    rule_sets=QUARTERLY_RULES,
    changes=[gained_working("zonal_rates")],
)
def zonal_rates(build: Build) -> Frames:
    """Each zone's charge over its MW. A zone with no MW passes its charge to the one it is billed with."""
    parties = read_parties(build)
    nodes = build.table("nodal_charges")
    billable = build.table("billable_mw")
    uniform_pct = build.parameter("rates.uniform_pct")

    def zones(charge: str, zone_mw: pd.DataFrame) -> pd.DataFrame:
        charges = nodes.assign(charge_rs=nodes[charge] * nodes["weight"])
        return zonal.with_raw_rates(zonal.zone_charges(charges, zone_mw, parties), uniform_pct)

    main = zones("charge_rs", billable[billable["component"] == POC])
    zonal.refuse_stranded(main, parties)
    lowest, highest = (indian_grouping(rs) for rs in main[zonal.RAW_RATE].agg(["min", "max"]))
    build.note(f"Raw rates run from Rs {lowest} to Rs {highest} for each MW a month.")
    short_term = zones("short_term_charge_rs", build.table("short_term_mw"))
    working = rate_terms.zonal_rate_terms(zonal.SLABBED, main, uniform_pct, billable)
    working |= rate_terms.zonal_rate_terms(zonal.SHORT_TERM, short_term, uniform_pct, None)
    return {
        ZONAL_RATES.name: main,
        SHORT_TERM_RATES.name: short_term,
        ZONAL_WORKING.name: working_frame(working),
    }


@step(
    Cadence.QUARTER,
    "rates",
    tables=[RATE_SLABS, LADDER, FLAT_RATES, SHORT_TERM_SLABS, SLABS_WORKING],
    # case_mw is not read here. The notification shows it, so it must be built first.
    needs=["zonal_rates", "cost_pool", "billable_mw", "case_mw"],
    checks=[
        Check("slabs_recover_the_pool", "Rates times MW give the pool, to within half a rupee a MW."),
        Check("rates_are_plausible", "Where there is a pool to recover, not every rate rounds to 0."),
    ],
    registers=PARTIES,
    rule_sets=QUARTERLY_RULES,
    changes=[gained_working("rate_slabs"), Change("fault", "Rates that all round to 0 were published.")],
)
def rate_slabs(build: Build) -> Frames:
    """The rates to notify: PoC slabs, reliability support, HVDC, and the short-term slabs."""
    parties = read_parties(build)
    pools = build.table("cost_pool")
    billable = build.table("billable_mw")
    ladder_rules = build.parameter("slabs.count"), build.parameter("slabs.clip_deviations")
    pool_rs = poc_paise(pools) / PAISE_PER_RUPEE
    slabs, ladder = zonal.slabbed(build.table(ZONAL_RATES.name), pool_rs, *ladder_rules)
    over_rs = (slabs[zonal.RATE] * slabs["mw"]).sum() - pool_rs
    within_rounding = abs(over_rs) <= slabs["mw"].sum() / 2 + 0.01
    build.check(
        "slabs_recover_the_pool", within_rounding, f"Rounding over-recovers Rs {indian_grouping(over_rs)}."
    )
    all_zero = pool_rs > 0 and not slabs[zonal.RATE].any()
    outcome = (
        "every rate rounds to 0. Check the unit of the YTC in assets" if all_zero else "some rate is above 0"
    )
    build.check(
        "rates_are_plausible",
        not all_zero,
        f"The pool is Rs {indian_grouping(pool_rs)} a month, and {outcome}.",
    )
    build.note(f"Slabs, in Rs/MW/month: {'; '.join(indian_grouping(rs) for rs in ladder[zonal.RATE])}.")
    short_term = zonal.short_term_slabs(build.table(SHORT_TERM_RATES.name), parties, *ladder_rules)
    hours_per_month = build.parameter("short_term.hours_per_month")
    per_kwh = [zonal.paise_per_kwh(rate_rs, hours_per_month) for rate_rs in short_term[zonal.RATE]]
    short_term = short_term.assign(rate_paise_per_kwh=per_kwh)
    flat_rates = zonal.flat_rates(pools, billable, slabs, parties)
    uniform_pct = build.parameter_behind(ZONAL_RATES.name, "rates.uniform_pct")
    working = rate_terms.slab_terms(slabs, ladder, poc_paise(pools), uniform_pct)
    working |= rate_terms.short_term_terms(short_term) | rate_terms.flat_rate_terms(flat_rates, billable)
    return {
        RATE_SLABS.name: slabs,
        LADDER.name: ladder,
        FLAT_RATES.name: flat_rates,
        SHORT_TERM_SLABS.name: short_term,
        SLABS_WORKING.name: working_frame(working),
    }
