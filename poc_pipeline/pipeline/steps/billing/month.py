"""The month as the billing steps see it."""

from poc_pipeline.billing.month import Month
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.steps.common import read_assets, read_contracts, read_parties


def month_of(build: Build) -> Month:
    parties = read_parties(build)
    return Month(build, parties, lambda: read_contracts(build, parties), lambda: read_assets(build, parties))
