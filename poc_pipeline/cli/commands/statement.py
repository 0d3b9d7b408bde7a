"""`poc statement`: the published monthly statement, with no data root."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.terminal import note, print_table
from poc_pipeline.errors import UsageError, listing
from poc_pipeline.money import exact, indian_grouping, rupees_text
from poc_pipeline.sources import Source

if TYPE_CHECKING:
    import pandas as pd

    from poc_pipeline.statements.model import Statement

app = typer.Typer()
statement = typer.Typer(
    help="Read, check and question Grid India's monthly statement, with no data root.", no_args_is_help=True
)
app.add_typer(statement, name="statement")

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Workbooks as published, CSV files, or folders of them."),
]
DicsFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="dic, with aliases and located_in.", show_default=False)
]
Dic = Annotated[str, typer.Option(metavar="NAME", help="The payer.", show_default=False)]
_BILLING_MONTH = "A billing month, such as 2025-04."


@statement.command()
def read(files: Files, dics: DicsFile = None) -> None:
    """List each DIC's MW and charges, month by month."""
    from poc_pipeline.statements.loose import load_statements
    from poc_pipeline.statements.model import charges_table

    _print(charges_table(load_statements(files, dics)), "Published charges")


@statement.command()
def check(files: Files, dics: DicsFile = None) -> None:
    """List each figure that does not follow from the rest. The exit status is 1 if there is one."""
    from poc_pipeline.statements.check import findings_table
    from poc_pipeline.statements.loose import load_statements

    statements = load_statements(files, dics)
    findings = findings_table(statements)
    _print(findings, "Figures that do not follow from the rest")
    note(
        f"Billing months: {len(statements):,}. Rows: {sum(len(each.rows) for each in statements):,}. "
        f"Figures that do not follow from the rest: {len(findings) or 'none'}."
    )
    if len(findings):
        raise typer.Exit(1)


@statement.command()
def rates(files: Files, dics: DicsFile = None) -> None:
    """Work out each state's short-term (T-GNA) and deviation rates, for one MW in one block."""
    from poc_pipeline.statements.block_rates import rates_table
    from poc_pipeline.statements.loose import load_roster

    roster = load_roster(files, dics)
    _print(rates_table(roster), "Block rates")
    if not dics:
        note("Each drawer stands for itself. Place any that is located in a state with --dics.")
    _warn_of_findings(roster.statements)


@statement.command()
def why(
    files: Files,
    dic: Dic,
    first: Annotated[str, typer.Option("--from", metavar="MONTH", help=_BILLING_MONTH)],
    last: Annotated[str, typer.Option("--to", metavar="MONTH", help=_BILLING_MONTH)],
    dics: DicsFile = None,
) -> None:
    """Split the change in a DIC's total between two billing months into its causes."""
    from poc_pipeline.statements.loose import load_roster
    from poc_pipeline.statements.model import statement_of, sum_paise
    from poc_pipeline.statements.why import effects_table

    roster = load_roster(files, dics)
    before = statement_of(roster.statements, first)
    after = statement_of(roster.statements, last)
    dic = roster.find(dic, [before, after])
    _print(effects_table(before, after, dic), f"Why the charges of {dic} moved")
    totals = [
        f"Rs {rupees_text(sum_paise(each.rows_of(dic)))} in {each.billing_month.label}"
        for each in (before, after)
    ]
    note(f"{dic}: {totals[0]}, and {totals[1]}.")
    _warn_of_findings([before, after], dic)


@statement.command()
def whatif(
    files: Files,
    dic: Dic,
    month: Annotated[str, typer.Option("--month", metavar="MONTH", help=_BILLING_MONTH)],
    mw: Annotated[float, typer.Option(metavar="N", help="The GNA to try.")],
    energy: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its drawal in each block: block_start, and mw or mwh."),
    ] = None,
    dics: DicsFile = None,
) -> None:
    """Work out a DIC's charges with another GNA. With its drawal, also find the GNA that costs least."""
    from poc_pipeline.registers.contracts import MAX_MW
    from poc_pipeline.statements.drawal import read_drawal_mw
    from poc_pipeline.statements.loose import load_roster
    from poc_pipeline.statements.model import statement_of
    from poc_pipeline.statements.whatif import WhatIf

    if not 0 <= mw <= MAX_MW:
        raise UsageError(f"--mw must be from 0 to {MAX_MW:,}.")
    roster = load_roster(files, dics)
    published = statement_of(roster.statements, month)
    dic = roster.find(dic, [published])
    drawal_mw = read_drawal_mw(Source.read(energy), published.month_of_use) if energy else None
    trial = WhatIf(published, roster, dic, drawal_mw)
    table = trial.table(exact(mw))
    _print(table, f"{dic} in the billing month {published.billing_month.label}")
    note(f"At its {indian_grouping(trial.present_mw, 1)} MW: Rs {rupees_text(table['before_paise'].sum())}.")
    note(f"At {indian_grouping(mw, 1)} MW: Rs {rupees_text(table['after_paise'].sum())}.")
    if energy:
        least_rs = rupees_text(table["least_cost_paise"].sum())
        note(f"The GNA that costs least is {table['least_cost_mw'][0]} MW: Rs {least_rs}.")
    _warn_of_findings([published], dic)


@statement.command()
def report(
    files: Files,
    dic: Dic,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for index.html.", show_default=False)],
    dics: DicsFile = None,
) -> None:
    """Write one offline page on a DIC's charges: the trend, other states, the checks and the last change."""
    from poc_pipeline.outputs.atomic import write_files
    from poc_pipeline.statements.loose import load_roster
    from poc_pipeline.statements.report import PAGE_FILE, report_page

    roster = load_roster(files, dics)
    write_files(out, {PAGE_FILE: report_page(roster, roster.find(dic, roster.statements))})
    note(f"Wrote {out / PAGE_FILE}.")


def _print(table: "pd.DataFrame", title: str) -> None:
    from poc_pipeline.outputs.display import in_rupees

    print_table(in_rupees(table), title)


def _warn_of_findings(statements: list["Statement"], dic: str | None = None) -> None:
    from poc_pipeline.statements.check import findings_in

    odd = dict.fromkeys(
        f"{finding.dic} in {each.billing_month.label}"
        for each in statements
        for finding in findings_in(each)
        if dic in (None, finding.dic)
    )
    if odd:
        note(f"Warning: `poc statement check` doubts a published figure of {listing(list(odd), most=5)}.")
