"""Commands for auditors. They read the store alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.terminal import note, print_table, printable, progress
from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.periods import Cadence

if TYPE_CHECKING:
    from poc_pipeline.pipeline.root import DataRoot

app = typer.Typer()

Dic = Annotated[str, typer.Argument(help="The customer, by name or alias.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Top = Annotated[int, typer.Option(min=1, help="How many of the largest rows to list at each level.")]
Everything = Annotated[bool, typer.Option("--all", help="List every row.")]
Bundle = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Read a bundle, and no data root.", show_default=False)
]


class Account(StrEnum):
    PAYMENTS = "payments"
    SHORT_TERM = "short-term"
    REACTIVE = "reactive"


@app.command()
def explain(
    dic: Dic,
    month: Annotated[str, typer.Argument(help="Such as 2019-04, or 2019-04@REVISION.", show_default=False)],
    line: Annotated[int | None, typer.Option(min=1, help="Only this line of the bill.")] = None,
    block: Annotated[str | None, typer.Option(help='Only this block, such as "2019-05-14 09:00".')] = None,
    depth: Annotated[int | None, typer.Option(min=0, help="Stop this many levels down.")] = None,
    top: Top = 3,
    everything: Everything = False,
    as_json: AsJson = False,
    bundle: Bundle = None,
    account: Annotated[
        Account | None, typer.Option(help="In place of the bill, an account that is kept apart from it.")
    ] = None,
    data: DataOption = None,
) -> None:
    """Follow a bill down to its clauses, the lines that it pays for, and the rows of its input files."""
    from poc_pipeline.audit.bills import find_bills, find_dic
    from poc_pipeline.audit.explain.bill import Explainer, block_in
    from poc_pipeline.audit.explain.document import explanation_json, explanation_rows
    from poc_pipeline.audit.records import Records
    from poc_pipeline.cli.trees import print_json, print_rows

    if account and (line or block or bundle or "@" in month):
        raise UsageError(
            "--account shows what was last built. It takes no --line, --block, --bundle or revision."
        )
    with _opened(data, bundle) as root:
        if account:
            _explain_account(root, account, dic, month, None if everything else top, depth, as_json=as_json)
            return
        bills = find_bills(root, Records(root.store), month)
        explainer = Explainer(
            bills, None if everything else top, block_in(bills.month, block) if block else None
        )
        tree = explainer.bill(find_dic(dic, bills), line)
        if as_json:
            print_json(explanation_json(root, bills, tree, depth))
        else:
            print_rows(explanation_rows(root, bills, tree, depth, is_whole=not (line or block)))


def _explain_account(
    root: "DataRoot",
    account: Account,
    dic: str,
    month: str,
    top: int | None,
    depth: int | None,
    *,
    as_json: bool,
) -> None:
    from poc_pipeline.audit.explain import accounts
    from poc_pipeline.audit.text import tree_rows
    from poc_pipeline.cli.trees import print_json, print_rows

    explained = {
        Account.PAYMENTS: accounts.payments_account,
        Account.REACTIVE: accounts.reactive_account,
        Account.SHORT_TERM: accounts.short_term_account,
    }[account]
    tree = explained(root, root.period(Cadence.MONTH, month), dic, top)
    if as_json:
        print_json(tree.as_json(depth) | {"synthetic": root.settings.synthetic})
    else:
        print_rows(tree_rows(tree, depth))
        if root.settings.synthetic:
            note("The data is synthetic.")


@app.command()
def diff(
    dic: Dic,
    first: Annotated[str, typer.Argument(help="A month, or MONTH@REVISION.", show_default=False)],
    second: Annotated[str | None, typer.Argument(help="Another, or MONTH@today.", show_default=False)] = None,
    list_revisions: Annotated[bool, typer.Option("--list", help="List the month's revisions.")] = False,
    top: Top = 10,
    everything: Everything = False,
    as_json: AsJson = False,
    bundle: Bundle = None,
    data: DataOption = None,
) -> None:
    """Say why a bill moved between two months or two revisions, and which inputs changed.

    Given one month, it compares the issued bill with today's assessment, or a draft with the one before.
    """
    from poc_pipeline.audit.bills import find_bills, find_dic, find_pair, revisions_table, why_stale
    from poc_pipeline.audit.diff import difference
    from poc_pipeline.audit.records import Records
    from poc_pipeline.audit.text import tree_rows
    from poc_pipeline.cli.trees import print_json, print_rows

    if list_revisions and (second or as_json):
        raise UsageError("--list takes one month, and prints a table.")
    with _opened(data, bundle) as root:
        if list_revisions:
            bills = find_bills(root, Records(root.store), first)
            print_table(revisions_table(bills, find_dic(dic, bills)))
            return
        then, now = find_pair(root, first, second)
        tree = difference(find_dic(dic, now, then), then, now, None if everything else top)
        if as_json:
            print_json(tree.as_json())
        else:
            print_rows(tree_rows(tree))
        if root.settings.synthetic:
            note("The data is synthetic.")
        if reason := why_stale(root, now):
            note(f"The assessment of {now.month.label} is out of date: {reason}. Run `poc rebuild` first.")


@app.command()
def verify(
    file: Annotated[
        Path | None, typer.Argument(metavar="[BUNDLE]", help="A bundle, in place of a data root.")
    ] = None,
    month: Annotated[str | None, typer.Option(help="Only this month, and all that lies behind it.")] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="MONTH", help="Only this month and later ones. The past is taken as given."),
    ] = None,
    hashes_only: Annotated[bool, typer.Option("--hashes-only", help="Do not recompute.")] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail on a result whose step has been corrected since.")
    ] = False,
    pack: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Then write the month as a bundle.")
    ] = None,
    data: DataOption = None,
) -> None:
    """Check every hash, and recompute every current result from the archived inputs."""
    from poc_pipeline.audit.verify import verdict
    from poc_pipeline.audit.verify.bundle import write_bundle

    if pack and (not month or pack.suffix.lower() != ".zip"):
        raise UsageError("A bundle is one month in a zip: poc verify --month 2019-04 --pack april.zip")
    if month and since:
        raise UsageError("Give --month or --since, not both.")
    with _opened(data, file) as root:
        first = root.period(Cadence.MONTH, since) if since else None
        period = root.period(Cadence.MONTH, month) if month else None
        with progress("Verifying") as advance:
            found = verdict.verify(
                root,
                period,
                advance,
                recompute=not hashes_only,
                is_bundle=file is not None,
                strict=strict,
                since=first,
            )
        for text in (*(f"FAILED {problem}" for problem in found.problems), *found.findings):
            print(printable(text))
        if found.problems:
            raise PocError(f"Verification failed: see the {len(found.problems):,} above. {found.advice}")
        if pack and period:
            write_bundle(root, period, pack)
            print(f"Wrote {pack}. `poc verify {pack.name}` checks it on any machine.")


@app.command()
def report(
    months: Annotated[int, typer.Option(min=1, help="How many of the latest months get pages.")] = 12,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write, if not reports/.")] = None,
    data: DataOption = None,
) -> None:
    """Write a site that works offline: the map, rates, losses, recovery, and a page for each bill."""
    from poc_pipeline.audit.report.site import write_site
    from poc_pipeline.pipeline.root import DataRoot

    root = DataRoot.open(data)
    with progress("Writing pages") as advance:
        front_page = write_site(root, out or root.reports, months, advance)
    print(f"Open {front_page} in a browser.")


@contextmanager
def _opened(data: Path | None, bundle: Path | None) -> "Iterator[DataRoot]":
    from poc_pipeline.audit.verify.bundle import opened_bundle
    from poc_pipeline.pipeline.root import DataRoot

    if bundle and data:
        raise UsageError("Give a bundle or --data, not both.")
    if bundle and bundle.is_dir():
        raise UsageError(f"{bundle} is a folder, and a bundle is a zip. Name a data root with --data.")
    if bundle:
        with opened_bundle(bundle) as root:
            try:
                yield root
            except RecursionError:
                raise PocError(
                    f"The working in {bundle} leads round in a circle. Run `poc verify` on it."
                ) from None
    else:
        yield DataRoot.open(data)
