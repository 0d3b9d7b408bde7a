"""`poc study`: one method on loose files."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.allocation.methods import Method
from poc_pipeline.cli import study_options as shared
from poc_pipeline.cli.terminal import note, print_table, progress
from poc_pipeline.money import indian_grouping
from poc_pipeline.sources import Source

if TYPE_CHECKING:
    from poc_pipeline.scenarios.snapshots import Results

app = typer.Typer()

_YEAR = "Seasons, caps and zoning"
_RATE_UNIT = "Rs/MW, or paise/kW/h with --seasons"
Seasons = Annotated[
    bool,
    typer.Option(
        "--seasons",
        help="The snapshots are a year's six scenarios, by name (summer-peak, winter-offpeak) or by time.",
        rich_help_panel=_YEAR,
    ),
]
Chargeable = Annotated[
    Path | None,
    typer.Option(
        help="A table of zone, side, month, forecast_mw and actual_mw to bill.", rich_help_panel=_YEAR
    ),
]
Caps = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ZONE[:SIDE]=RATE", help=f"A ceiling in {_RATE_UNIT}. Repeatable.", rich_help_panel=_YEAR
    ),
]
Band = Annotated[
    float | None,
    typer.Option(
        metavar="BAND",
        min=0,
        callback=shared.finite,
        help=f"Group connected nodes whose rates span at most this, in {_RATE_UNIT}.",
        rich_help_panel=_YEAR,
    ),
]
WithinZones = Annotated[
    bool,
    typer.Option(
        "--within-zones", help="Suggest no zone across a present one's border.", rich_help_panel=_YEAR
    ),
]


class Audit(StrEnum):
    SHORT = "short"
    FULL = "full"
    NONE = "none"


MAX_PRINTED_NOTES = 30
# On a larger case the audit tables run to tens of megabytes, which is worth it once the zones are real.
AUDIT_UNASKED_UP_TO_BUSES = 5_000
AuditTables = Annotated[
    Audit | None,
    typer.Option(
        help="The four audit tables. Short joins the smallest rows of a long table. It is the default "
        f"with a bus map, or on up to {AUDIT_UNASKED_UP_TO_BUSES:,} buses."
    ),
]


@app.command()
@shared.with_study_options
def study(
    options: shared.StudyOptions,
    case: shared.Cases,
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    method: shared.ByMethod = Method.HYBRID,
    weights: shared.Weights = None,
    seasons: Seasons = False,
    chargeable: Chargeable = None,
    cap: Caps = None,
    suggest_zones: Band = None,
    within_zones: WithinZones = False,
    audit: AuditTables = None,
) -> None:
    """Share the cost and losses of a network case, or of many snapshots, among its nodes."""
    shared.check_folder(out)
    shared.refuse(within_zones and suggest_zones is None, "--within-zones needs --suggest-zones.")
    setting = options.setting([method])

    from poc_pipeline.scenarios.caps import parse_cap
    from poc_pipeline.scenarios.common_charge import common_charges
    from poc_pipeline.scenarios.seasonal_charges import CHARGEABLE, monthly_charges
    from poc_pipeline.scenarios.seasons import RS_PER_MW_YEAR, names_the_year
    from poc_pipeline.scenarios.snapshots import Plan, run
    from poc_pipeline.scenarios.study_tables import study_tables
    from poc_pipeline.scenarios.weights import in_hours
    from poc_pipeline.tabular.reader import read_register

    seasons |= weights is None and names_the_year(list(shared.case_files(case)))
    shared.refuse(chargeable is not None and not seasons, "--chargeable needs --seasons.")
    unit_rs_per_mw = RS_PER_MW_YEAR if seasons else 1.0
    caps = [parse_cap(text, unit_rs_per_mw) for text in cap or ()]
    capacity = None if chargeable is None else read_register(Source.read(chargeable), CHARGEABLE)
    read = shared.snapshots_at(case, weights)
    with progress("Studying") as advance:
        plan = Plan(
            [method], caps, _audit_up_to_buses(audit, options.bus_map), shared.counting(case, advance)
        )
        results = run(in_hours(read) if seasons else read, setting, plan)
        tables = study_tables(results, seasons, audit is Audit.FULL)
    if capacity is not None:
        tables["monthly_charges"] = monthly_charges(capacity, tables["scenario_rates"])
        if capacity["energy_mwh"].notna().any():
            tables["common_charges"] = common_charges(
                capacity, tables["scenario_rates"], tables["monthly_charges"]
            )
    if suggest_zones is not None:
        from poc_pipeline.scenarios.suggested_zones import suggested_zones

        band = suggest_zones * unit_rs_per_mw
        tables["suggested_zones"] = suggested_zones(results.study, tables["nodes"], band, within_zones)

    summary = _summary(results, method, seasons)
    if audit is None and results.trace is None:
        summary.append("On a case this large, the audit tables need --bus-map or --audit short.")
    note("\n".join([*_abridged(results.notes), *summary]))
    shared.write_results(out, tables, [*results.notes, *summary])
    shown = "scenario_rates" if seasons else "snapshot_spread" if results.snapshot_count > 1 else "zones"
    print_table(tables[shown].drop(columns=["paying_mw", "unused_rs"], errors="ignore"))


def _abridged(notes: list[str]) -> list[str]:
    """A month of snapshots can give thousands of notes. Warnings are the last to be cut."""
    from poc_pipeline.network.notes import is_warning

    if len(notes) <= MAX_PRINTED_NOTES:
        return notes
    shown = sorted(notes, key=is_warning, reverse=True)[:MAX_PRINTED_NOTES]
    return [*shown, f"These are {len(shown)} of {len(notes):,} notes. notes.txt has them all."]


def _audit_up_to_buses(audit: Audit | None, bus_map: Path | None) -> float:
    if audit is None and bus_map is None:
        return AUDIT_UNASKED_UP_TO_BUSES
    return 0 if audit is Audit.NONE else math.inf


def _summary(results: "Results", method: Method, seasons: bool) -> list[str]:
    nodes = results.allocations[method].nodes
    lines = results.allocations[method].lines
    loss_mw = (results.branches["p_from_mw"] + results.branches["p_to_mw"]).sum()
    summary = [
        f"{method.full_name}: Rs {indian_grouping(lines['cost_rs'].sum())} is shared among "
        f"{len(nodes):,} nodes. The study loss is {loss_mw:,.6f} MW."
    ]
    if abs(unshared_mw := loss_mw - nodes["loss_mw"].sum()) > 1e-3:
        summary.append(
            f"{unshared_mw:,.3f} MW of it is in islands where no node moves it: nobody bears that."
        )
    if "used" in lines:
        summary.append(
            f"{(~lines['used']).sum():,} of {len(lines):,} branches are unused. "
            f"Rs {indian_grouping(nodes['unused_rs'].sum())} is spread by MW."
        )
    if results.snapshot_count > 1:
        by = "their hours in the year, and the costs are taken as yearly" if seasons else "their weights"
        summary.append(f"The tables are means of {results.snapshot_count:,} snapshots by {by}.")
    return summary
