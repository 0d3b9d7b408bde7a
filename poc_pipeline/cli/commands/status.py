"""`poc status`."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.roots import note_corrections, open_with_warnings
from poc_pipeline.cli.terminal import note, print_table
from poc_pipeline.errors import PocError
from poc_pipeline.periods import Period

if TYPE_CHECKING:
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline.pipeline.status import Result

app = typer.Typer()

_STATES = ("final", "built", "stale", "missing")


@app.command()
def status(
    check: Annotated[
        bool, typer.Option("--check", help="Exit 1 if anything is overdue, stale or failed.")
    ] = False,
    data: DataOption = None,
) -> None:
    """Show what is built, final, missing or stale, and why. Pipe it for a row to each result."""
    import pandas as pd

    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.status import survey

    root = open_with_warnings(data)
    results = survey(root, catalog())
    if sys.stdout.isatty():
        print_table(pd.DataFrame(_overview(results), columns=["periods", *_STATES, "first_missing"]))
        _print_changes(results)
    else:
        rows = [
            (str(it.period.cadence), it.period.key, it.asset, it.state, it.reason, it.revision)
            for it in results
        ]
        print_table(pd.DataFrame(rows, columns=["cadence", "period", "asset", "state", "reason", "revision"]))
    counts = Counter(result.state for result in results)
    tally = ", ".join(f"{counts[state]:,} {state}" for state in _STATES if counts[state])
    note(f"{tally}." + (" `poc rebuild` brings them up to date." if counts["stale"] else ""))
    note_corrections(root)
    if check:
        _check(root, results)


def _check(root: "DataRoot", results: Sequence["Result"]) -> None:
    from poc_pipeline.orchestration.failures import unmended_failures
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.overdue import overdue
    from poc_pipeline.pipeline.planning import today

    late = overdue(root, catalog(), results, today())
    failures = unmended_failures(root, catalog(), results)
    for problem in (*late.values(), *failures):
        note(problem)
    # Nothing can rebuild a result outside the root's span.
    stale = [result for result in results if result.state == "stale" and root.includes(result.period)]
    if late or stale or failures:
        raise PocError(f"{len(late):,} overdue, {len(stale):,} stale, {len(failures):,} failed.")
    note("Nothing is overdue, stale or failed.")


def _overview(results: Sequence["Result"]) -> Iterator[tuple[object, ...]]:
    """A row for each stretch of periods that stand alike."""
    by_period = [
        (period, _tally(list(own))) for period, own in groupby(results, lambda result: result.period)
    ]
    for (_, tally), alike in groupby(by_period, lambda entry: (entry[0].cadence, entry[1])):
        yield (_span([period for period, _ in alike]), *tally)


def _tally(results: Sequence["Result"]) -> tuple[object, ...]:
    counts = Counter(result.state for result in results)
    missing = (f"{result.asset}: {result.reason}" for result in results if result.state == "missing")
    return (*(counts[state] or None for state in _STATES), next(missing, ""))


def _span(periods: Sequence[Period]) -> str:
    first = periods[0]
    last = periods[-1]
    return str(first) if first == last else f"{first.cadence}s {first.label} to {last.label}"


def _print_changes(results: Sequence["Result"]) -> None:
    """Every stale result, and every final one whose inputs have moved, under its first cause."""
    from rich.console import Console
    from rich.padding import Padding
    from rich.text import Text

    from poc_pipeline.cli.terminal import printable

    causes: dict[tuple[str, str], dict[Period, list[str]]] = {}
    for result in results:
        if result.reason and result.state != "missing":
            cause = (result.state, result.reason.partition(" (through ")[0])
            causes.setdefault(cause, {}).setdefault(result.period, []).append(result.asset)
    console = Console(file=sys.stdout)
    for (state, reason), periods in causes.items():
        console.print(Text(printable(f"\n{state.capitalize()}: {reason}"), style="bold"))
        for period, assets in periods.items():
            console.print(Padding(Text(f"{period}: {', '.join(assets)}"), (0, 0, 0, 2), expand=False))
