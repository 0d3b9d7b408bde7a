"""`poc demo`."""

import shlex
import shutil
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.terminal import note, print_table, printable, progress
from poc_pipeline.periods import Cadence, Period

if TYPE_CHECKING:
    from poc_pipeline.pipeline.root import DataRoot

app = typer.Typer()

MOST_METERS = 50_000


class Rules(StrEnum):
    OF_2011 = "2011"
    OF_2015 = "2015"
    OF_2020 = "2020"


@app.command()
def demo(
    data: DataOption = None,
    case: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Build it around this PSS/E, MATPOWER or PyPSA case.")
    ] = None,
    meters: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=MOST_METERS, help="How many meters. India has about 10,000."),
    ] = None,
    rules: Annotated[
        Rules | None, typer.Option(help="The rules to bill under. Else those of its dates.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="MONTH", help="Its first month, such as 2025-01. Else 2019-04.")
    ] = None,
) -> None:
    """Write four months of synthetic inputs into an empty data root, and run everything."""
    from poc_pipeline.demo.root import Options, demo_path, demo_periods, holds_demo, write_demo
    from poc_pipeline.demo.statement import write_statement
    from poc_pipeline.pipeline.root import DataRoot, root_path
    from poc_pipeline.sources import read_sources

    first_month = None if start is None else Period.parse(Cadence.MONTH, start)
    options = Options(
        tuple(read_sources(case)) if case else (), meters, rules.value if rules else None, first_month
    )
    path = demo_path(data)
    if path != root_path(data):
        note(f"./{root_path(data)} holds other data, so the demo uses ./{path}.")
    if holds_demo(path, options):
        note(f"{path} holds an earlier demo. Its inputs stay, and what is missing or stale is run.")
    else:
        with progress("Writing synthetic inputs") as advance:
            write_demo(path, options, advance, note)

    from poc_pipeline.orchestration.runs import run_periods

    root = DataRoot.open(path)
    with progress("Running every period") as advance:
        reports = run_periods(root, demo_periods(root), progress=advance)
        if months := write_statement(root):
            reports += run_periods(root, months, progress=advance)
    for warning in dict.fromkeys(warning for report in reports for warning in report.warnings):
        note(f"Warning: {warning}")
    _show(root, path)


def _show(root: "DataRoot", path: Path) -> None:
    from poc_pipeline.demo.summary import Summary

    summary = Summary(root)
    print(printable(f"\n{root.settings.title}. Every figure is synthetic, and every result is a draft."))
    for title, table in summary.tables():
        print(f"\n{title}")
        print_table(table)
    print("\nWhat to try next")
    for purpose, arguments in summary.suggestions(path):
        command = shlex.join([_program(), *arguments])
        print(printable(f"  # {purpose}\n  {command}"))
    print(printable(f"Invoices, rate notifications and weekly reports are in {path / 'reports'}."))


def _program() -> str:
    """How to call us again: after `make demo`, the command is not on the path."""
    called = Path(sys.argv[0])
    return str(called) if called.stem == "poc" and not shutil.which("poc") else "poc"
