"""poc case check, poc case export."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.terminal import note, print_table
from poc_pipeline.errors import PocError, UsageError

if TYPE_CHECKING:
    from poc_pipeline.network.case import Case
    from poc_pipeline.network.solution import Solution

app = typer.Typer()
case_app = typer.Typer(help="Check a network case, or convert it.", no_args_is_help=True)
app.add_typer(case_app, name="case")

CasePath = Annotated[
    Path,
    typer.Argument(
        metavar="CASE", help="A PSS/E raw or rawx file, MATPOWER file, or PyPSA netCDF file or CSV folder."
    ),
]
SnapshotLabel = Annotated[
    str | None, typer.Option(help="A PyPSA snapshot. Default: the one of highest load.")
]
ReactiveLimits = Annotated[
    bool, typer.Option("--reactive-limits", help="Keep units within their MVAr limits.")
]


def _read(path: Path, snapshot: str | None) -> "Case":
    from poc_pipeline.network.read import read_case
    from poc_pipeline.sources import read_sources

    case = read_case(read_sources(path), snapshot)
    for text in case.notes:
        note(text)
    return case


def _solve(case: "Case", reactive_limits: bool) -> "Solution":
    from poc_pipeline.network.load_flow import solve_load_flow
    from poc_pipeline.network.plausibility import solution_notes

    solution = solve_load_flow(case, reactive_limits=reactive_limits)
    for text in solution_notes(solution):
        note(text)
    return solution


@case_app.command()
def check(
    path: CasePath,
    snapshot: SnapshotLabel = None,
    reactive_limits: ReactiveLimits = False,
    pypsa: Annotated[bool, typer.Option("--pypsa", help="Also solve it in PyPSA, and compare.")] = False,
) -> None:
    """Read and solve a case. Show what it holds, and how well its stored voltages balance."""
    from poc_pipeline.network.load_flow import ConvergenceError
    from poc_pipeline.network.pypsa.cross_check import AGREEMENT_MW, flow_difference_mw
    from poc_pipeline.network.summary import case_facts, fact_table, solution_facts

    case = _read(path, snapshot)
    facts = case_facts(case)
    try:
        solution = _solve(case, reactive_limits)
    except ConvergenceError:
        print_table(fact_table(facts), case.name)
        raise
    facts |= solution_facts(solution)
    difference_mw = flow_difference_mw(solution) if pypsa else 0.0
    print_table(fact_table(facts | ({"pypsa_difference_mw": difference_mw} if pypsa else {})), case.name)
    if difference_mw > AGREEMENT_MW:
        raise PocError(f"Case {case.name}: PyPSA's flows differ from ours by up to {difference_mw:,.3f} MW.")


@case_app.command()
def export(
    path: CasePath,
    out: Annotated[Path, typer.Option(help="A .nc or .m file, or a new folder for PyPSA's CSV files.")],
    snapshot: SnapshotLabel = None,
    reactive_limits: ReactiveLimits = False,
) -> None:
    """Solve a case, and write it for PyPSA or MATPOWER."""
    from poc_pipeline.network.matpower.writer import matpower_text
    from poc_pipeline.network.pypsa.writer import csv_files, netcdf_bytes
    from poc_pipeline.outputs.atomic import write_file, write_files

    suffix = out.suffix.lower()
    if suffix not in (".nc", ".m", ""):
        raise UsageError(f"{out} is not a .nc file, a .m file or a folder with no suffix.")
    # A table left from another network would be read as part of this one.
    if not suffix and (out.is_file() or any(out.glob("*.csv"))):
        raise UsageError(f"{out} is a file, or already holds CSV files. Name a new folder.")
    solution = _solve(_read(path, snapshot), reactive_limits)
    if suffix:
        write_file(out, netcdf_bytes(solution) if suffix == ".nc" else matpower_text(solution.solved_case()))
    else:
        write_files(out, csv_files(solution))
    note(f"Wrote {out}.")
