"""The month as the billing steps see it."""

from poc_pipeline.billing.month import Month
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.steps.common import read_parties
from poc_pipeline.pipeline.steps.in_force import assets_to_date, contracts_in_force, short_term_receipts


def month_of(build: Build) -> Month:
    return Month(
        build,
        read_parties(build),
        lambda: contracts_in_force(build),
        lambda: assets_to_date(build),
        lambda: short_term_receipts(build),
    )
