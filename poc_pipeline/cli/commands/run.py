"""`poc run`, `poc rebuild` and `poc backfill`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.roots import note_corrections, open_with_warnings
from poc_pipeline.cli.terminal import note, print_table, progress
from poc_pipeline.errors import UsageError, listing
from poc_pipeline.periods import Cadence, periods_between

if TYPE_CHECKING:
    from poc_pipeline.orchestration.reports import RunReport

app = typer.Typer()


@app.command()
def run(
    cadence: Annotated[Cadence, typer.Argument(help="The kind of period.")],
    date: Annotated[str, typer.Argument(help="Any day in it, such as 2019-04-01; or 2019-04, or 2019-Q2.")],
    upto: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ASSET", help="Run only this asset and what it needs from the period. Repeatable."
        ),
    ] = None,
    data: DataOption = None,
) -> None:
    """Work out one day, week, month or quarter. The run shows in the Dagster UI.

    Stale drafts that it needs from other periods are brought up to date first.
    """
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.planning import rules_of, steps_in_use, with_upstream

    root = open_with_warnings(data)
    period = root.period(cadence, date)
    chosen = with_upstream(catalog(), cadence, upto) if upto else None
    with progress(f"Running the {period}") as advance:
        from poc_pipeline.orchestration.runner import open_runner

        with open_runner(root) as runner:
            report = runner.run(period, chosen and runner.with_publications(period, chosen), progress=advance)
    _show([report])
    if not steps_in_use(root, catalog(), period):
        note(
            f"The {rules_of(root, period)} rules work out nothing by the {cadence}, so these tables are "
            "empty. They have no quarterly rates: each month's charges come from `poc run month`."
        )


@app.command()
def rebuild(
    missing: Annotated[bool, typer.Option("--missing", help="Also build whatever has its inputs.")] = False,
    data: DataOption = None,
) -> None:
    """Work out again just the stale results, in order. Final ones stay as they are."""
    from poc_pipeline.orchestration.runner import open_runner

    root = open_with_warnings(data)
    with progress("Rebuilding") as advance, open_runner(root) as runner:
        reports = runner.rebuild(advance, missing=missing)
    _show(reports)
    note(runner.confirm_rebuilt())
    note_corrections(root)


@app.command()
def backfill(
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Else the root's start.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Else the root's end.")] = None,
    data: DataOption = None,
) -> None:
    """Work out afresh every period that has its inputs: on the workers, if poc.toml names a cluster."""
    from poc_pipeline.orchestration.cluster import Cluster
    from poc_pipeline.orchestration.policy import Policy
    from poc_pipeline.orchestration.runner import Runner, open_runner
    from poc_pipeline.orchestration.workers import catch_up_on_workers

    root = open_with_warnings(data)
    first_day = root.period(Cadence.DAY, first).start if first else root.settings.start
    last_day = root.period(Cadence.DAY, last).start if last else root.settings.end
    if first_day > last_day:
        raise UsageError(f"--from {first_day} is after --to {last_day}. Swap them.")
    periods = [period for cadence in Cadence for period in periods_between(cadence, first_day, last_day)]
    if cluster := Cluster.of(root):
        cluster.check_redis()
    catch_up = catch_up_on_workers if cluster else Runner.catch_up
    policy = Policy(wait_for_results=True, wait_for_files=True)
    with progress("Backfilling") as advance, open_runner(root) as runner:
        reports = catch_up(runner, periods, ["stale", "missing", "built"], policy, advance)
    _show(reports)


def _show(reports: Sequence["RunReport"]) -> None:
    """Print what runs did, and raise their errors."""
    import pandas as pd

    from poc_pipeline.orchestration.reports import raise_failures

    reports = [each for report in reports for each in (*report.refreshed, report)]
    rows = [
        (
            str(report.period.cadence),
            report.period.key,
            asset.asset,
            asset.outcome,
            asset.rows,
            asset.revision[:12],
        )
        for report in reports
        for asset in report.assets
    ]
    table = pd.DataFrame(rows, columns=["cadence", "period", "asset", "outcome", "rows", "revision"])
    if rows or not sys.stdout.isatty():
        print_table(table.astype({"rows": "Int64"}))
    for report in reports:
        if final := report.named("final"):
            note(f"Final for the {report.period}, and so left alone: {listing(final)}.")
        for warning in report.warnings:
            note(f"Warning: {warning}")
        for reason in report.reasons("waiting"):
            note(f"Waiting: {reason}")
    raise_failures(reports)
