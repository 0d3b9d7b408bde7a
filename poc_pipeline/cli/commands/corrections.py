"""`poc corrections`."""

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.roots import open_with_warnings
from poc_pipeline.cli.terminal import note, print_table

app = typer.Typer()


@app.command()
def corrections(data: DataOption = None) -> None:
    """Show what the next adjustment will bill for months that are issued, and the input rows behind it."""
    from poc_pipeline.audit.corrections import pending_corrections

    pending = pending_corrections(open_with_warnings(data))
    print_table(pending.rows)
    note(str(pending))
