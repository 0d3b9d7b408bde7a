"""`poc schedule`: schedules net of losses, from loose files."""

from pathlib import Path
from typing import Annotated

import typer

from poc_pipeline.cli.terminal import print_table
from poc_pipeline.errors import UsageError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.sources import Source

app = typer.Typer()


@app.command()
def schedule(
    contracts: Annotated[
        Path,
        typer.Argument(
            help="contract, kind (lta, mtoa, gna, bilateral, collective) and mw; with "
            "injection_loss_pct and drawal_loss_pct, or with seller and buyer and a table of losses."
        ),
    ],
    losses: Annotated[Path | None, typer.Argument(help="zone, side and loss_pct.")] = None,
    date: Annotated[str | None, typer.Option(help="Schedule this day, by its rules.", metavar="DAY")] = None,
    by_block: Annotated[bool, typer.Option("--by-block", help="Give every block its row.")] = False,
    boundaries: Annotated[
        Path | None, typer.Option(help="Write each regional boundary's total here.")
    ] = None,
    region_links: Annotated[Path | None, typer.Option(help="region and neighbour, for wheeling.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write to a .csv, .parquet or .xlsx file.")] = None,
) -> None:
    """Work out what each contract injects, carries across regional boundaries and draws, net of losses."""
    from poc_pipeline.outputs.tables import check_table_paths, write_table
    from poc_pipeline.scheduling import schedule_files
    from poc_pipeline.scheduling.schedules import REGION_LINKS
    from poc_pipeline.tabular.reader import read_if_given, read_register

    if region_links and not boundaries:
        raise UsageError("--region-links needs --boundaries.")
    day = Period.parse(Cadence.DAY, date).start if date else None
    deals = read_register(Source.read(contracts), schedule_files.DEALS)
    zonal = read_register(Source.read(losses), schedule_files.ZONAL_LOSSES) if losses else None
    links = read_if_given(Source.read(region_links) if region_links else None, REGION_LINKS)
    check_table_paths(out, boundaries)
    schedules = schedule_files.schedule(deals, zonal, day, by_block)
    if boundaries:
        write_table(schedules.boundaries(links), boundaries)
    if out:
        write_table(schedules.table(), out)
    else:
        print_table(schedules.table(), "Schedules net of losses")
