"""`poc rules`: the parameters in force."""

from datetime import date
from typing import Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.terminal import print_table
from poc_pipeline.periods import Cadence, Period

app = typer.Typer()


@app.command()
def rules(
    day: Annotated[
        str | None, typer.Argument(help="By default the data root's first day, or else today.")
    ] = None,
    data: DataOption = None,
) -> None:
    """List every parameter in force on a day, with its clause and any override in poc.toml."""
    import pandas as pd

    from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot, root_path
    from poc_pipeline.rules.book import RuleBook

    book = RuleBook()
    on = date.today()
    if data or (root_path() / SETTINGS_FILE).exists():
        settings = DataRoot.open(data).settings
        book = settings.rules
        on = settings.start
    if day:
        on = Period.parse(Cadence.DAY, day).start
    rule_set = book.rule_set(on)
    rulings = [book.ruling(name, on) for name in sorted(rule_set.parameters)]
    rows = [
        {
            "parameter": ruling.name,
            "value": str(ruling.value).lower(),
            "unit": ruling.unit,
            "basis": "poc.toml" if ruling.overridden else ruling.basis,
            "clause": ruling.clause,
        }
        for ruling in rulings
    ]
    print_table(pd.DataFrame(rows), title=f"The {rule_set.name} rules on {on}")
