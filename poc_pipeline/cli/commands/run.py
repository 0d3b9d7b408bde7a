"""`poc run`."""

from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.terminal import note, print_table, progress
from poc_pipeline.errors import listing
from poc_pipeline.periods import Cadence

if TYPE_CHECKING:
    from collections.abc import Sequence

    from poc_pipeline.orchestration.runs import RunReport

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
    """Work out one day, week, month or quarter. The run shows in the Dagster UI."""
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.planning import with_upstream
    from poc_pipeline.pipeline.root import DataRoot

    root = DataRoot.open(data)
    period = root.period(cadence, date)
    chosen = with_upstream(catalog(), cadence, upto) if upto else None

    from poc_pipeline.orchestration.runs import open_runner

    with progress(f"Running the {period}") as advance, open_runner(root) as runner:
        report = runner.run(period, chosen and runner.with_publications(period, chosen), progress=advance)
    show_reports([report])


def show_reports(reports: "Sequence[RunReport]") -> None:
    """Print what runs did, and raise their errors."""
    import pandas as pd

    from poc_pipeline.orchestration.runs import raise_failures

    rows = [
        (
            report.period.cadence.value,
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
    print_table(table.astype({"rows": "Int64"}))
    for report in reports:
        if final := report.named("final"):
            note(f"Final for the {report.period}, and so left alone: {listing(final)}.")
        for warning in report.warnings:
            note(f"Warning: {warning}")
    raise_failures(reports)
