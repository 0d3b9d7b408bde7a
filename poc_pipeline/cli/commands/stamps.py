"""`poc stamps` and `poc postage`: the two methods that charge contracts, on loose files."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from poc_pipeline.cli import study_options as shared
from poc_pipeline.cli.terminal import note, print_table, progress
from poc_pipeline.money import to_paise
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.sources import Source, files_under

if TYPE_CHECKING:
    from poc_pipeline.scenarios.yearly_stamps import Year

app = typer.Typer()


def _from_case(help_text: str, *names: str) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel="From a case")


def _sharing(help_text: str, **details: Any) -> Any:
    return typer.Option(help=help_text, rich_help_panel="Sharing", **details)


@app.command()
def stamps(
    matrix: Annotated[
        Path,
        typer.Argument(
            help="The load that 100 MW in each row's zone meets in each column's; or a network case; "
            "or a folder of either, named by scenario (summer-peak, winter-offpeak)."
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    bus_map: shared.BusMap = None,
    zones_by: shared.ZonesByOption = None,
    unit_kinds: Annotated[
        Path | None, _from_case("A table of bus, unit and kind: thermal, hydro, other.")
    ] = None,
    as_dispatched: Annotated[
        bool, _from_case("Take cases as they are: build no base cases.", "--as-dispatched")
    ] = False,
    allocations: Annotated[Path | None, _sharing("A table of id, from_zone, to_zone and mw.")] = None,
    cost_rs: Annotated[
        float | None, _sharing("The month's charges.", min=0, max=1e15, callback=shared.finite)
    ] = None,
    month: Annotated[str | None, _sharing("The month, such as 2019-04.")] = None,
    dispatches: Annotated[
        Path | None, _sharing("A table of id, hour, kind, from_zone, to_zone, mwh.")
    ] = None,
    losses: Annotated[Path | None, _sharing("A table of hour and loss_mwh.")] = None,
) -> None:
    """Make the CEA's zonal stamps from a matrix or a case, and share charges and losses by them."""
    shared.check_folder(out)
    shared.refuse((allocations is None) != (cost_rs is None), "Give --allocations and --cost-rs together.")
    shared.refuse((dispatches is None) != (losses is None), "Give --dispatches and --losses together.")
    shared.refuse(month is not None and allocations is None, "--month needs --allocations.")
    shared.refuse(bus_map is not None and zones_by is not None, "Give --bus-map or --zones-by, not both.")
    shared.refuse(as_dispatched and unit_kinds is not None, "Give --unit-kinds or --as-dispatched, not both.")
    period = Period.parse(Cadence.MONTH, month) if month else None

    from poc_pipeline.allocation.stamps.sharing import ALLOCATIONS, DISPATCHES, POOL_LOSSES
    from poc_pipeline.outputs.display import in_rupees
    from poc_pipeline.scenarios.yearly_stamps import year_of_matrices
    from poc_pipeline.tabular.reader import read_register

    given = ((allocations, ALLOCATIONS), (dispatches, DISPATCHES), (losses, POOL_LOSSES))
    rows = {register: read_register(Source.read(path), register) for path, register in given if path}
    if files := _matrix_files(matrix):
        for_cases = as_dispatched or any([bus_map, zones_by, unit_kinds])
        shared.refuse(for_cases, "--bus-map, --zones-by, --unit-kinds and --as-dispatched are for cases.")
        year = year_of_matrices({file.name: Source.read(file) for file in files})
    else:
        year = _year_of_case(matrix, bus_map, zones_by, unit_kinds, as_dispatched)
    tables = year.tables()
    if cost_rs is not None:
        tables["charges"] = in_rupees(year.charges(rows[ALLOCATIONS], to_paise(cost_rs), period))
    if dispatches:
        tables["losses"] = year.losses(rows[DISPATCHES], rows[POOL_LOSSES])
    for text in year.notes:
        note(text)
    shared.write_results(out, tables, year.notes)
    for name in [name for name in ("charges", "charge_stamps", "base_cases") if name in tables][:1]:
        print_table(tables[name])


def _matrix_files(path: Path) -> list[Path]:
    """Nothing, if the path holds cases."""
    from poc_pipeline.network.read import CASE_SUFFIXES

    files = files_under(path) if path.is_dir() else [path]
    holds_cases = any(file.suffix.lower() in CASE_SUFFIXES or file.name == "buses.csv" for file in files)
    return [] if holds_cases else files


def _year_of_case(
    path: Path, bus_map: Path | None, zones_by: str | None, unit_kinds: Path | None, as_dispatched: bool
) -> "Year":

    from poc_pipeline.allocation.stamps.base_cases import UNIT_KINDS
    from poc_pipeline.scenarios.line_costs import flat_costs
    from poc_pipeline.scenarios.seasons import SCENARIO_HOURS
    from poc_pipeline.scenarios.setting import Preparer, Setting
    from poc_pipeline.scenarios.yearly_stamps import year_of_base_cases, year_of_cases
    from poc_pipeline.tabular.reader import read_if_given

    kinds = read_if_given(shared.source_of(unit_kinds), UNIT_KINDS)
    most = len(SCENARIO_HOURS) if as_dispatched else 1
    snapshots = list(islice(shared.snapshots_at(path, None)(), most + 1))
    shared.refuse(
        len(snapshots) > most, "Give one case; or, with --as-dispatched, up to six, named by scenario."
    )
    preparer = Preparer(Setting(shared.source_of(bus_map), zones_by=zones_by, reactive_limits=as_dispatched))
    prepared = {snapshot.label: preparer.prepare(snapshot.case) for snapshot in snapshots}
    with progress("Solving each pair of zones") as advance:
        if as_dispatched:
            studies = [(label, each.study) for label, each in prepared.items()]
            year = year_of_cases(studies, lambda done: advance(done, len(studies)))
        else:
            study = prepared[snapshots[0].label].study
            year = year_of_base_cases(study, kinds, lambda done: advance(done, len(SCENARIO_HOURS)))
    about_costs = flat_costs(snapshots[0].case).notes
    notes = [text for each in prepared.values() for text in each.notes if text not in about_costs]
    return replace(year, notes=tuple(dict.fromkeys([*notes, *year.notes])))


def _amount(help_text: str, least: float = 0) -> Any:
    return typer.Option(help=help_text, min=least, callback=shared.finite)


@app.command()
def postage(
    legs: Annotated[
        Path,
        typer.Argument(help="region, loss_pct, and either stamp_paise_per_kwh or cost_rs and allocated_mw."),
    ],
    energy_paise: Annotated[float, _amount("The price of a kWh at the generator.")] = 0.0,
    path: Annotated[
        str | None, typer.Option(help="Such as NER,ER,NR. By default, every row in order.")
    ] = None,
    mw: Annotated[float | None, _amount("A contract's MW, to show what it pays for the period.")] = None,
    hours: Annotated[float, _amount("The period that the costs are for.", least=0.25)] = 8760,
    out: Annotated[Path | None, typer.Option(help="Write to a .csv, .parquet or .xlsx file.")] = None,
) -> None:
    """Add up regional postage stamps and losses along a contract path, to the landed price of energy."""
    from poc_pipeline.allocation.pancaking import charges_rs, pancake, read_legs
    from poc_pipeline.outputs.tables import write_table

    rows = read_legs(Source.read(legs), hours, re.split(r"\s*[,>]\s*", path.strip()) if path else ())
    table = pancake(rows, energy_paise)
    if mw is not None:
        table["charge_rs"] = charges_rs(rows, mw, hours)
    if out:
        write_table(table, out)
    else:
        print_table(table)
    note(f"The landed price is {table['landed_paise_per_kwh'].iloc[-1]:,.4f} paise/kWh.")
