"""The week's reactive energy account."""

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, step
from poc_pipeline.pipeline.steps.common import PARTIES, REGION, listed_parties, number, paise, text
from poc_pipeline.pipeline.steps.metering.registers import METERING_REGISTERS, accounts_of, metering_of
from poc_pipeline.reactive.account import PRICE, drawers, metered_days, weekly_account
from poc_pipeline.reactive.sources import ReactiveSources
from poc_pipeline.store.schema import Field, Table, Type

_DRAWER = (REGION, text("entity", "The drawer, as the accounts register names it."))
_ENERGIES = (
    number("low_voltage_kvarh", "Drawn below 97% of rated voltage, less returned.", "kVArh", nullable=True),
    number("high_voltage_kvarh", "Drawn above 103%, less returned.", "kVArh", nullable=True),
)

REACTIVE_ACCOUNT = Table(
    "reactive_account",
    "What each drawer pays or is paid for the week's reactive energy. It is no part of the monthly bills.",
    [
        *_DRAWER,
        *_ENERGIES,
        paise("amount_paise", "The price × (low − high). Below 0, the drawer is paid.", nullable=True),
        Field("days_counted", Type.INTEGER, "The days behind these figures. With none they are blank."),
        Field("days_estimated", Type.INTEGER, "Those of them that rest on a repair or a stand-in."),
        Field("days_left_out", Type.INTEGER, "The days on which one of its locations has a gap."),
    ],
    key=["region", "entity"],
)
REACTIVE_METERS = Table(
    "reactive_meters",
    "Each meter's part in a drawer's reactive energy, for each day.",
    [
        *_DRAWER,
        Field("day", Type.DATE, "The day."),
        text("location", "The meter's location."),
        text("meter", "Its serial. Blank for a gap, and for a location counted as zero."),
        number("kvarh_per_varh", "Its ratios, times its factor in the drawal. Multiplies its registers."),
        *_ENERGIES,
        number(PRICE, "The day's price.", "paise/kVArh"),
        Field("is_estimated", Type.FLAG, "Whether it stands in, is repaired, or held for part of the day."),
        text("gap", "Why the location has no figure, if it has none."),
    ],
)
REGISTERS_ARE_WHOLE = Check(
    "varh_registers_are_whole", "Each drawer's meters have VArh registers for every day.", blocking=False
)


@step(
    Cadence.WEEK,
    "meters",
    tables=[REACTIVE_ACCOUNT, REACTIVE_METERS],
    needs=["meter_readings", "location_energy", "account_energy"],
    checks=[REGISTERS_ARE_WHOLE],
    registers=[*METERING_REGISTERS, *PARTIES],
)
def reactive_account(build: Build) -> Frames:
    """Prices each drawer's reactive energy at low and at high voltage, from the meters' VArh registers."""
    registers = build.table("meter_registers")
    if registers.empty:
        return _no_account(build, "No file of this week holds VArh registers, so there is no account.")
    parties = listed_parties(build)
    energy = build.table("account_energy", columns=["entity", "mwh"])
    missing = set(build.table("missing_accounts")["entity"])
    if missing:
        build.note(f"Left out until their meters come: {listing(sorted(missing))}.")
    accounts = [account for account in accounts_of(build) if account.entity not in missing]
    accounts = drawers(accounts, parties, energy.groupby("entity")["mwh"].sum().to_dict())
    if not accounts:
        return _no_account(build, "No drawer is among this week's accounts.")
    pairs = metering_of(build).pairs
    sources = ReactiveSources(build.table("location_origins"), registers, pairs, build.period)
    metered = metered_days(accounts, sources, registers, build.period)
    days = metered["day"].unique()
    prices = {day: build.parameter("reactive.price_paise_per_kvarh", day.date()) for day in days}
    metered[PRICE] = metered["day"].map(prices)
    account = weekly_account(metered)
    _check_gaps(build, metered[metered["gap"] != ""])
    amounts = account["amount_paise"]
    build.note(
        f"Drawers pay Rs {rupees_text(amounts[amounts > 0].sum())} "
        f"and are paid Rs {rupees_text(-amounts[amounts < 0].sum())}."
    )
    return {REACTIVE_ACCOUNT.name: account, REACTIVE_METERS.name: metered}


def _no_account(build: Build, why: str) -> Frames:
    build.note(why)
    build.check(REGISTERS_ARE_WHOLE.name, True, why)
    return {table.name: table.empty() for table in (REACTIVE_ACCOUNT, REACTIVE_METERS)}


def _check_gaps(build: Build, gaps: pd.DataFrame) -> None:
    message = "They have."
    if len(gaps):
        message = (
            f"The reactive account leaves out days of {listing(list(gaps['entity'].unique()))}, for want of "
            f"{listing(list(gaps['location'].unique()))}. The column gap of reactive_meters says why. "
            "Add the meters' own files, or name a stand-in in meter_repairs."
        )
    build.check(REGISTERS_ARE_WHOLE.name, gaps.empty, message)
