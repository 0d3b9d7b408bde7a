"""`poc init`."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from poc_pipeline.cli.terminal import note
from poc_pipeline.periods import IST, Cadence, Period

app = typer.Typer()

_NEXT_STEPS = """\
  1. Check the dates in poc.toml.
  2. Fill in the forms in inputs/registers/, or put your own files in their place.
  3. Put any meter files in inputs/meters/, and each period's case in its folder in inputs/network/.
  4. Run `poc check`, and then `poc rebuild --missing`. Name the root with --data or POC_DATA."""
_PAYERS_NEXT_STEPS = """\
  1. Check the dates in poc.toml. They are those of use, two months before the billing months.
  2. In inputs/registers/, fill in contracts (GNA), short_term (T-GNA), master and accounts.
  3. Put meter files in inputs/meters/, and Grid India's workbooks in inputs/statements/.
  4. Run `poc rebuild --missing` on it, with --data or POC_DATA."""


@app.command()
def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make into a data root.")],
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its first day. Else the start of the financial year.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its last day. Else the end of the financial year.")
    ] = None,
    payer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Make the small root of a state that has only its own meters."),
    ] = None,
) -> None:
    """Make a data root, with blank registers to fill in."""
    from poc_pipeline.pipeline.blank_root import write_blank_root, write_payers_root

    first_day, last_day = (
        None if text is None else Period.parse(Cadence.DAY, text).start for text in (start, end)
    )
    year_start = _financial_year_start(first_day or last_day or datetime.now(IST).date())
    first_day = first_day or year_start
    last_day = last_day or year_start.replace(year=year_start.year + 1) - timedelta(days=1)
    if payer is None:
        write_blank_root(directory, first_day, last_day)
    else:
        write_payers_root(directory, first_day, last_day, payer)
    note(f"Made a data root in {directory}, from {first_day} to {last_day}. Next:")
    note(_NEXT_STEPS if payer is None else _PAYERS_NEXT_STEPS)
    if first_day.day != 1:
        note("Bills need whole months, from the first. For bills, make start the first day of a month.")


def _financial_year_start(day: date) -> date:
    return date(day.year - (day.month < 4), 4, 1)
