"""`poc corridor`: allocate corridors from loose files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.terminal import note, print_table
from poc_pipeline.errors import UsageError, listing

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()


@app.command()
def corridor(
    areas: Annotated[Path, typer.Argument(help="area, parent, import_ttc_mw, export_ttc_mw, trm_mw.")],
    requests: Annotated[Path, typer.Argument(help="id, category, from_area, to_area, mw, received_at.")],
    reoffer: Annotated[bool, typer.Option("--reoffer", help="Offer stranded margin again.")] = False,
    revisions: Annotated[Path | None, typer.Option(help="Curtailments, revisions and disturbances.")] = None,
    date: Annotated[str | None, typer.Option(help="Allocate this day alone.", metavar="DAY")] = None,
    counterflow: Annotated[
        list[str] | None,
        typer.Option(
            help="Credit counterflow, in %: 50, advance=50 or advance.import=50. May be repeated.",
            metavar="[CATEGORY[.DIRECTION]=]PCT",
        ),
    ] = None,
    margins: Annotated[Path | None, typer.Option(help="Write the use of each limit to this file.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write to a .csv, .parquet or .xlsx file.")] = None,
) -> None:
    """Share transfer capability among GNA and T-GNA requests, and name the limit that cut each."""
    from poc_pipeline.outputs.tables import check_table_paths, write_table
    from poc_pipeline.periods import Cadence, Period
    from poc_pipeline.scheduling.corridor.files import allocate_files
    from poc_pipeline.sources import read_sources

    parameters = {"reoffer": reoffer, **_counterflow_parameters(counterflow or [])}
    day = Period.parse(Cadence.DAY, date).start if date else None
    area_files = read_sources(areas)
    request_files = read_sources(requests)
    revision_files = read_sources(revisions) if revisions else []
    check_table_paths(out, margins)
    tables = allocate_files(area_files, request_files, revision_files, parameters, day)
    if margins:
        write_table(tables.margins, margins)
    if out:
        write_table(tables.allocations, out)
    else:
        print_table(tables.allocations, "Corridor allocation")
    _note_stranded(tables.margins)


def _counterflow_parameters(settings: list[str]) -> dict[str, float]:
    from poc_pipeline.scheduling.corridor.areas import EXPORT, IMPORT
    from poc_pipeline.scheduling.corridor.requests import CATEGORIES

    credited = [(category, direction) for category in CATEGORIES[1:] for direction in (IMPORT, EXPORT)]
    parameters: dict[str, float] = {}
    for setting in settings:
        scope, _, number = setting.lower().rpartition("=")
        chosen = [pair for pair in credited if scope.strip() in ("", *pair, ".".join(pair))]
        try:
            percentage = float(number.removesuffix("%"))
        except ValueError:
            percentage = -1.0
        if not chosen or not 0 <= percentage <= 100:
            raise UsageError(
                f'--counterflow "{setting}" is not like 50, advance=50 or advance.import=50. '
                f"Give 0 to 100, for any of {listing(CATEGORIES[1:])}."
            )
        parameters |= {
            f"counterflow_{category}_{direction}_pct": percentage for category, direction in chosen
        }
    return parameters


def _note_stranded(margins: "pd.DataFrame") -> None:
    most_mw = margins[margins["stranded_mw"] > 0].groupby(["area", "direction"])["stranded_mw"].max()
    if len(most_mw):
        limits = [
            f"{row.area} {row.direction} {row.stranded_mw:,.2f}" for row in most_mw.reset_index().itertuples()
        ]
        note(f"Stranded margin, at its highest, in MW: {listing(limits, most=8)}. --reoffer offers it again.")
