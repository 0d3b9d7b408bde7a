"""`poc whatif`: a case before and after a change."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from poc_pipeline.allocation.methods import Method
from poc_pipeline.cli import study_options as shared
from poc_pipeline.cli.terminal import note, print_table, progress
from poc_pipeline.sources import read_sources

app = typer.Typer()

_FOR_THE_EYE = ["zone", "side", "old_rate_rs_per_mw", "new_rate_rs_per_mw", "change_rate_rs_per_mw"]
_FOR_THE_EYE += ["old_slab", "new_slab", "old_loss_pct", "new_loss_pct"]


class Balance(StrEnum):
    REFERENCE = "reference"
    GENERATORS = "generators"


def _change(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text, rich_help_panel="Changes (each can be repeated)")


Texts = list[str] | None
_NEW_LINE = "With :x=PU, and any of :r=PU :b=PU :rating=MVA :cost=RS. With no x, a copy of the line there."


@app.command()
@shared.with_study_options
def whatif(
    options: shared.StudyOptions,
    case: Annotated[Path, typer.Argument(help="A PSS/E raw, MATPOWER or PyPSA case.")],
    add_generator: Annotated[Texts, _change("BUS:MW[:MVAR]", "A new generator.")] = None,
    add_load: Annotated[Texts, _change("BUS:MW[:MVAR]", "A new load.")] = None,
    add_line: Annotated[Texts, _change("FROM:TO[:...]", _NEW_LINE)] = None,
    remove_generator: Annotated[Texts, _change("BUS[:ID]", "One unit, or all at the bus.")] = None,
    remove_load: Annotated[Texts, _change("BUS[:ID]", "One load, or all at the bus.")] = None,
    remove_line: Annotated[Texts, _change("FROM:TO[:CIRCUIT]", "One line or transformer.")] = None,
    balance: Annotated[
        Balance, typer.Option(help="Who makes up for the MW added or removed.")
    ] = Balance.REFERENCE,
    slabs: Annotated[int, typer.Option(min=1, max=1000, help="The number of rate slabs.")] = 9,
    out: Annotated[Path | None, typer.Option(help="A folder for the tables.")] = None,
    method: shared.ByMethod = Method.HYBRID,
) -> None:
    """Add or remove a generator, load or line: each zone's rate, slab and loss, and what a newcomer pays."""
    changes = [add_generator, add_load, add_line, remove_generator, remove_load, remove_line]
    shared.refuse(not any(changes), "Name a change, such as --add-generator BUS:MW. See poc whatif --help.")
    shared.check_folder(out)
    setting = options.setting([method])

    from poc_pipeline.network.read import read_case
    from poc_pipeline.scenarios.edits import Edits
    from poc_pipeline.scenarios.study_tables import node_table
    from poc_pipeline.scenarios.whatif import what_if

    edits = Edits(*(texts or () for texts in changes))
    with progress("Studying both cases"):
        answer = what_if(
            read_case(read_sources(case)), edits, setting, method, slabs, balance is Balance.GENERATORS
        )
    note("\n".join(answer.notes))
    if out is not None:
        nodes = {"old_nodes": node_table(answer.before), "nodes": node_table(answer.after)}
        shared.write_results(
            out, {"changes": answer.zones, "newcomers": answer.newcomers, **nodes}, answer.notes
        )
    print_table(answer.zones[_FOR_THE_EYE].round(2) if sys.stdout.isatty() else answer.zones)
