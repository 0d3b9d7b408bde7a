"""`poc compare`: every method on the same cases."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.allocation.methods import Method
from poc_pipeline.cli import study_options as shared
from poc_pipeline.cli.terminal import note, print_table, progress

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

Methods = Annotated[
    list[Method] | None,
    typer.Option(case_sensitive=False, help="Only these, with gains measured from the first. Repeatable."),
]


@app.command()
@shared.with_study_options
def compare(
    options: shared.StudyOptions,
    case: shared.Cases,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the tables and the page with charts.")
    ] = None,
    method: Methods = None,
    weights: shared.Weights = None,
) -> None:
    """Run every pricing method on the same cases: each zone's rate, the spread, and who gains and loses."""
    shared.check_folder(out)
    methods = list(dict.fromkeys(method or Method))
    setting = options.setting(methods)

    from poc_pipeline.scenarios.comparison import compare_zones, rate_spread
    from poc_pipeline.scenarios.snapshots import Plan, run

    read = shared.snapshots_at(case, weights)
    with progress("Comparing") as advance:
        results = run(read, setting, Plan(methods, progress=shared.counting(case, advance)))
    comparison = compare_zones({name: allocation.nodes for name, allocation in results.allocations.items()})
    notes = results.notes + results.failure_notes
    note("\n".join(notes))
    if out is None:
        note("Add --out DIR for the page with charts.")
    else:
        from poc_pipeline.scenarios.comparison_page import comparison_page

        subject = case.resolve().name
        if results.snapshot_count > 1:
            subject += f", {results.snapshot_count:,} snapshots"
        tables = {"comparison": comparison, "spread": rate_spread(comparison), **results.findings}
        shared.write_results(
            out, tables, notes, {"comparison.html": comparison_page(comparison, subject, notes)}
        )
    _show(comparison)


def _show(comparison: "pd.DataFrame") -> None:
    """A pipe gets one table with everything. The eye gets the methods side by side."""
    from poc_pipeline.scenarios.comparison import rate_spread, side_by_side
    from poc_pipeline.scenarios.zonal import RATE

    if not sys.stdout.isatty():
        print_table(comparison)
        return
    baseline = Method(comparison["method"].iloc[0])
    print_table(side_by_side(comparison, RATE).round(), "Rates (₹/MW)")
    changes = side_by_side(comparison, "change_pct").drop(columns=["mw", baseline]).round(1)
    print_table(changes, f"Change in charge from {baseline.full_name} (%)")
    print_table(rate_spread(comparison).drop(columns="mean_rs_per_mw").round(), "Spread of rates")
