"""`poc meters`: read, compute and check loose meter files."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.terminal import note, print_table, progress
from poc_pipeline.errors import UsageError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.sources import Source, read_sources

if TYPE_CHECKING:
    import pandas as pd

    from poc_pipeline.meters.loose import LooseFiles

app = typer.Typer()
meters = typer.Typer(help="Read, compute and check meter files, with no data root.", no_args_is_help=True)
app.add_typer(meters, name="meters")


class Missing(StrEnum):
    STOP = "stop"
    ZERO = "zero"


def _file(help_text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="FILE", help=help_text, show_default=False)


Raw = Annotated[list[Path], typer.Argument(help=".npc, .NPD and .MWH files, tables, folders and zips.")]
MasterFile = Annotated[Path, _file("master.dat, or the master register.")]
FormulaFile = Annotated[Path | None, _file("FICTMTRS.CFG.")]
PairFile = Annotated[Path | None, _file("The meter_pairs register: check meters and far ends.")]
RepairFile = Annotated[Path | None, _file("The meter_repairs register.")]
Out = Annotated[Path | None, _file("Write to a .csv, .parquet or .xlsx file, and print nothing.")]
Week = Annotated[str | None, typer.Option(metavar="DATE", help="Keep to the week that holds this day.")]


@meters.command()
def read(
    raw: Raw,
    master: Annotated[Path | None, _file("The master register, for each meter's frequency scale.")] = None,
    week: Week = None,
    keep_conflicts: Annotated[
        bool, typer.Option("--keep-conflicts", help="Where files disagree, list each value and go on.")
    ] = False,
    out: Out = None,
) -> None:
    """List each meter's secondary Wh, frequency and flags, block by block."""
    from poc_pipeline.meters.loose import readings_table

    with progress("Reading meter files"):
        table = readings_table(_files(raw, week, out, master=master), keep_conflicts, note)
    _deliver(table, out)


@meters.command()
def compute(
    raw: Raw,
    master: MasterFile,
    formulas: FormulaFile = None,
    missing: Annotated[Missing, typer.Option(help="What a needed meter with no data does.")] = Missing.STOP,
    pairs: PairFile = None,
    repairs: RepairFile = None,
    week: Week = None,
    out: Out = None,
    mwh_folder: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a .MWH file for each location and whole day.")
    ] = None,
) -> None:
    """Work out the block MWh of each real and fictitious location."""
    from poc_pipeline.meters.frames import energy_frame
    from poc_pipeline.meters.loose import computed_energy
    from poc_pipeline.meters.raw.processed_writer import processed_files
    from poc_pipeline.outputs.atomic import write_files

    with progress("Computing block energy"):
        files = _files(raw, week, out, master=master, formulas=formulas, pairs=pairs, repairs=repairs)
        energy, wanted = computed_energy(files, missing is Missing.ZERO, note)
    if out or not mwh_folder:
        _deliver(energy_frame(energy, wanted), out)
    if mwh_folder:
        texts = processed_files(energy, wanted, _fictitious_names(formulas))
        write_files(mwh_folder, texts)
        note(f"Wrote {len(texts):,} .MWH files under {mwh_folder}.")


@meters.command()
def check(
    raw: Raw,
    master: MasterFile,
    formulas: FormulaFile = None,
    pairs: PairFile = None,
    buses: Annotated[Path | None, _file("The meter_buses register: formulas that should come to 0.")] = None,
    accounts: Annotated[Path | None, _file("The accounts register, to check each region's loss.")] = None,
    repairs: RepairFile = None,
    week: Week = None,
    tolerance: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Change one, such as bus_pct=2.")
    ] = None,
    out: Out = None,
    suggest: Annotated[Path | None, _file("Write the suggested repairs here, as a new register.")] = None,
) -> None:
    """Rank the meters that are missing or wrong, with the likely cause and a repair for each."""
    from poc_pipeline.meters.checks.findings import suggested_repairs
    from poc_pipeline.meters.checks.tolerances import tolerances_with
    from poc_pipeline.meters.loose import findings_table
    from poc_pipeline.outputs.tables import check_table_paths

    tolerances = tolerances_with(tolerance or [])
    check_table_paths(out, suggest)
    if suggest and suggest.exists():
        raise UsageError(f"{suggest} exists, and may hold repairs. Give --suggest a new name.")
    with progress("Checking meters"):
        registers = {"formulas": formulas, "pairs": pairs, "buses": buses, "accounts": accounts}
        files = _files(raw, week, out, master=master, repairs=repairs, **registers)
        findings = findings_table(files, tolerances, note)
    _deliver(findings, out)
    note(f"Findings: {len(findings):,}.")
    if suggest:
        _deliver(suggested_repairs(findings), suggest)


def _files(raw: list[Path], week: str | None, out: Path | None, **named: Path | None) -> "LooseFiles":
    from poc_pipeline.meters.loose import LooseFiles
    from poc_pipeline.outputs.tables import check_table_paths

    period = Period.parse(Cadence.WEEK, week) if week else None
    registers = {name: Source.read(path) for name, path in named.items() if path}
    # A folder of readings often holds the master too.
    not_raw = {path.resolve() for path in named.values() if path}
    sources = [
        each for path in raw for each in read_sources(path) if Path(each.name).resolve() not in not_raw
    ]
    check_table_paths(out)
    return LooseFiles(sources, period, **registers)


def _fictitious_names(formulas: Path | None) -> dict[str, str]:
    """The names in the FICTMTRS.DAT that lies beside the formulas, if one does."""
    from poc_pipeline.meters.formulas import read_fictitious_names

    for path in sorted(formulas.parent.iterdir()) if formulas else ():
        if formulas and path.name.lower() == f"{formulas.stem.lower()}.dat":
            return read_fictitious_names(Source.read(path))
    return {}


def _deliver(table: "pd.DataFrame", out: Path | None) -> None:
    from poc_pipeline.outputs.tables import write_table

    if out:
        write_table(table, out)
        note(f"Wrote {len(table):,} rows to {out}.")
    else:
        print_table(table)
