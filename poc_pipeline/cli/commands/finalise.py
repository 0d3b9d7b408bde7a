"""Commands that make drafts final, and write what is sent out."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.roots import open_with_warnings
from poc_pipeline.cli.terminal import note
from poc_pipeline.periods import Cadence, Period

if TYPE_CHECKING:
    from pathlib import Path

    from poc_pipeline.pipeline.finality import Outcome
    from poc_pipeline.pipeline.root import DataRoot

app = typer.Typer()

Month = Annotated[str, typer.Argument(help="Such as 2019-04.")]


@app.command()
def issue(
    month: Month,
    date: Annotated[
        str | None, typer.Option(metavar="DAY", help="The date of the invoices, if not today.")
    ] = None,
    data: DataOption = None,
) -> None:
    """Make a month's bills final, and write its invoices. Only `poc withdraw` takes them back.

    Months are issued in order. The quarter's rates are notified too, if they are still a draft.
    """
    from poc_pipeline.audit.corrections import pending_note
    from poc_pipeline.pipeline import finality
    from poc_pipeline.pipeline.root import DataRoot

    # Taken first, since the corrections are no longer pending once their month is issued.
    corrections = pending_note(DataRoot.open(data))
    dated = None if date is None else Period.parse(Cadence.DAY, date).start
    _finalise(partial(finality.issue, dated=dated), data, Cadence.MONTH, month)
    if corrections:
        note(corrections)


@app.command()
def withdraw(
    month: Month,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, as the credit notes will say it.")],
    data: DataOption = None,
) -> None:
    """Take back the latest issued month, and write a credit note for each DIC. Its record stays.

    The month is a draft again, as are rates that were notified only by issuing it.
    """
    from poc_pipeline.pipeline import finality

    _finalise(partial(finality.withdraw, reason=reason), data, Cadence.MONTH, month)


@app.command()
def notify(quarter: Annotated[str, typer.Argument(help="Such as 2019-Q2.")], data: DataOption = None) -> None:
    """Make a quarter's rates final, and write their notification. This cannot be undone."""
    from poc_pipeline.pipeline import finality

    _finalise(finality.notify, data, Cadence.QUARTER, quarter)


@app.command()
def declare(
    week: Annotated[str, typer.Argument(help="Any day of the metered week.")], data: DataOption = None
) -> None:
    """Make a week's loss final, with the losses applied two weeks on. This cannot be undone."""
    from poc_pipeline.pipeline import finality

    _finalise(finality.declare, data, Cadence.WEEK, week)


@app.command()
def publish(
    cadence: Annotated[Cadence, typer.Argument(help="The kind of period.")],
    date: Annotated[str, typer.Argument(help="Any day in it.")],
    data: DataOption = None,
) -> None:
    """Write a period's pages and workbooks under reports/ again, from what is stored."""
    from poc_pipeline.pipeline.root import DataRoot

    root = DataRoot.open(data)
    _publish(root, root.period(cadence, date))


def _finalise(
    act: "Callable[[DataRoot, Period], list[Outcome]]", data: "Path | None", cadence: Cadence, text: str
) -> None:
    root = open_with_warnings(data)
    outcomes = act(root, root.period(cadence, text))
    for outcome in outcomes:
        print(outcome)
        for warning in outcome.warnings:
            note(f"Warning: {warning}")
    for period in [outcome.period for outcome in outcomes if outcome.is_new or outcome is outcomes[-1]]:
        _publish(root, period)


def _publish(root: "DataRoot", period: Period) -> None:
    from poc_pipeline.publications.catalog import folder_of, write_publications

    written, problems = write_publications(root, period)
    for problem_text in problems:
        note(f"Not written: {problem_text}")
    print(f"{len(written)} files for the {period} are in {folder_of(root, period)}")
