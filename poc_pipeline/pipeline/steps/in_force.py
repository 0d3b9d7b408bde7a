"""The rows of the dated registers that bear on a step's period. Every row is checked, whatever its dates."""

import pandas as pd

from poc_pipeline.meters.missing import MISSING_WEEKS
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.excerpts import excerpt
from poc_pipeline.pipeline.steps.common import read_assets, read_parties
from poc_pipeline.rates.costs import known_by
from poc_pipeline.registers.assets import YTC_REVISIONS, checked_revisions
from poc_pipeline.registers.contracts import CONTRACTS, SHORT_TERM, checked_contracts, checked_short_term
from poc_pipeline.registers.payments import RECEIPTS, checked_receipts


@excerpt
def contracts_in_force(build: Build) -> pd.DataFrame:
    """A step that calls this declares OPERATIONAL_LTA, if a release has had it."""
    return read_contracts(build, build.period)


def read_contracts(build: Build, period: Period | None = None) -> pd.DataFrame:
    """All of them, or those of a period. A day's schedule can do without the register."""
    is_required = build.period.cadence is not Cadence.DAY
    contracts = build.checked(CONTRACTS, checked_contracts, read_parties(build), required=is_required)
    if period:
        has_begun = contracts["start"] < pd.Timestamp(period.stop)
        has_ended = contracts["end"] < pd.Timestamp(period.start)
        contracts = contracts[has_begun & ~has_ended].reset_index(drop=True)
    if contracts["is_partly_operational"].any() and not build.parameter("lta.only_operational_mw"):
        return contracts.assign(is_partly_operational=False)
    return contracts


@excerpt
def approvals_in_force(build: Build) -> pd.DataFrame:
    """Approved short-term access with any block in the period."""
    approvals = build.checked(SHORT_TERM, checked_short_term, read_parties(build), required=False)
    is_own = (approvals["start"] < build.period.stop_time) & (approvals["end"] > build.period.start_time)
    return approvals[is_own].reset_index(drop=True)


def read_receipts(build: Build) -> pd.DataFrame:
    """All of them."""
    return build.checked(RECEIPTS, checked_receipts, read_parties(build), build.start, required=False)


@excerpt
def receipts_to_date(build: Build) -> pd.DataFrame:
    """What has come in by the end of the period."""
    receipts = read_receipts(build)
    return receipts[receipts["received_on"] < pd.Timestamp(build.period.stop)].reset_index(drop=True)


@excerpt
def short_term_receipts(build: Build) -> pd.DataFrame:
    """What was paid for the month's short-term access, whenever it came."""
    receipts = read_receipts(build)
    is_own = (receipts["kind"] == "short_term") & (receipts["for_month"] == pd.Timestamp(build.period.start))
    return receipts[is_own].reset_index(drop=True)


@excerpt
def costs_to_date(build: Build) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The assets and the revisions of their yearly charges, but for those that are wholly still to come."""
    assets = read_assets(build, read_parties(build))
    revisions = checked_revisions(build.register(YTC_REVISIONS, required=False), assets)
    revisions = known_by(revisions, build.period.last_day)
    is_kept = _have_begun(assets, build.period) | assets["asset"].isin(revisions["asset"])
    return assets[is_kept].reset_index(drop=True), revisions.reset_index(drop=True)


@excerpt
def assets_to_date(build: Build) -> pd.DataFrame:
    """The assets that are in service, deemed so or notified by the end of the period."""
    assets = read_assets(build, read_parties(build))
    return assets[_have_begun(assets, build.period)].reset_index(drop=True)


def _have_begun(assets: pd.DataFrame, period: Period) -> pd.Series:
    first_day = assets[["in_service_from", "deemed_from"]].min(axis="columns")
    stop = pd.Timestamp(period.stop)
    return first_day.isna() | (first_day < stop) | (assets["notified_on"] < stop)


@excerpt
def missing_weeks_to_date(build: Build) -> pd.DataFrame:
    """The rows for the period's weeks and for earlier ones."""
    rows = build.register(MISSING_WEEKS, required=False)
    last_week = build.period.overlapping(Cadence.WEEK)[-1]
    return rows[rows["week"] < pd.Timestamp(last_week.stop)].reset_index(drop=True)
