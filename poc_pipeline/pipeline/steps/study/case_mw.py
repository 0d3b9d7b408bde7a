"""Whether the quarter's case holds the approved MW."""

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, step
from poc_pipeline.pipeline.steps.common import (
    PARTIES,
    REGION,
    SIDE,
    ZONE,
    number,
    read_parties,
)
from poc_pipeline.rates.case_comparison import beside_approved
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type

CASE_MW = Table(
    "case_mw",
    "Each zone's MW in the study's case, beside its approved MW.",
    [
        ZONE,
        REGION,
        SIDE,
        number(
            "approved_mw", "Its DICs' approved MW, net. Below 0 where the net is on the other side.", "MW"
        ),
        number("case_mw", "The same net figure in the case, as the mean of its scenarios.", "MW"),
        number("difference_mw", "The case's less the approved.", "MW"),
        number(
            "peak_demand_mw", "Projected. Blank if overridden, or the case is truncated.", "MW", nullable=True
        ),
        number("case_demand_mw", "The zone's gross load in the case, beside that peak.", "MW", nullable=True),
        Field("differs", Type.FLAG, "Whether either pair is further apart than the tolerance."),
    ],
    key=["zone"],
)
HOLDS_APPROVED_MW = Check(
    "case_holds_approved_mw", "Each zone has its approved MW in the case.", blocking=False
)


@step(
    Cadence.QUARTER,
    "study",
    tables=[CASE_MW],
    needs=["approved_mw", "network_case", "nodal_sensitivities", "bus_zones"],
    checks=[HOLDS_APPROVED_MW],
    registers=PARTIES,
    rule_sets=QUARTERLY_RULES,
)
def case_mw(build: Build) -> pd.DataFrame:
    """Sets each zone's MW in the case beside its approved MW, and warns where they differ."""
    zones = build.table("bus_zones", columns=["scenario", "bus", "side", "zone"])
    # A notified study keeps the names that it was made under.
    parties = read_parties(build)
    nodes = parties.renamed(build.table("nodal_sensitivities").merge(zones))
    tolerance_pct = build.parameter("approved.case_tolerance_pct")
    is_truncated = bool(build.parameter_behind("network_case", "study.truncate_below_kv"))
    approved = parties.renamed(build.table("approved_mw"))
    table = beside_approved(nodes, approved, parties, tolerance_pct, is_truncated=is_truncated)
    apart = table[table["differs"]].sort_values("difference_mw", key=abs, ascending=False)
    message = f"All {len(table)} zones are within {tolerance_pct:g}% of their approved MW."
    if len(apart):
        is_scaled = build.parameter_behind("network_case", "approved.scale_case")
        remedy = (
            "Check the case and the bus map" if is_scaled else "Correct the case, or set approved.scale_case"
        )
        message = (
            f"In {len(apart)} of {len(table)} zones the case is over {tolerance_pct:g}% from the approved "
            f"MW: {listing(apart['zone'].tolist(), most=5)}. The charges follow the case. "
            f"See the table case_mw. {remedy}."
        )
    build.note(message)
    build.check(HOLDS_APPROVED_MW.name, apart.empty, message)
    return table
