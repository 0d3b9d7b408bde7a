"""`poc check`: read every input, and run nothing."""

from typing import TYPE_CHECKING

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.roots import open_with_warnings
from poc_pipeline.cli.terminal import note, print_table, progress

if TYPE_CHECKING:
    import pandas as pd

    from poc_pipeline.tabular.interpretation import Interpretation

app = typer.Typer()

_MOST_COLUMNS_SHOWN = 40


@app.command()
def check(data: DataOption = None) -> None:
    """List every fault in a data root's registers and meter files, and say how each table was understood."""
    from poc_pipeline.errors import Faults
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.input_checks import check_across_registers, check_dated_files, check_registers
    from poc_pipeline.pipeline.inputs import LiveInputs
    from poc_pipeline.tabular.interpretation import recording_interpretations

    root = open_with_warnings(data)
    inputs = LiveInputs(root, catalog())
    faults = Faults()
    with progress("Reading the inputs"):
        with recording_interpretations() as interpretations:
            check_registers(inputs, catalog().steps.values(), faults)
            register_count = len(interpretations)
            file_count = check_dated_files(inputs, catalog(), faults)
        check_across_registers(root, inputs, catalog(), faults)
    print_table(_table(interpretations), "How each table was understood")
    faults.raise_any()
    note(f"No fault was found in {register_count:,} registers and {file_count:,} dated files.")


def _table(interpretations: "list[Interpretation]") -> "pd.DataFrame":
    """A row for each column of each table that has rows."""
    import pandas as pd

    rows = []
    for each in {each.file: each for each in interpretations if each.row_count}.values():
        meanings = list(each.meanings[:_MOST_COLUMNS_SHOWN])
        if more := len(each.meanings) - len(meanings):
            meanings.append((f"{more:,} more", ""))
        rows += [(each.file, each.header_place or "", each.row_count, *meaning) for meaning in meanings]
    return pd.DataFrame(rows, columns=["file", "header", "rows", "column", "read_as"])
