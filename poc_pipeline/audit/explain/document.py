"""An explanation with its list of input files, as text and as JSON."""

from collections.abc import Iterator
from typing import Any

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.records import in_order, lineage, standing_files
from poc_pipeline.audit.text import Row, files_cited, tree_rows
from poc_pipeline.audit.tree import Node
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.store.manifest import InputFile


def all_files(bills: Bills) -> list[InputFile]:
    """Every input file in the bills' lineage."""
    return in_order(file for record in lineage([bills.record]) for file in record.manifest.files)


def explanation_json(root: DataRoot, bills: Bills, tree: Node, depth: int | None) -> dict[str, Any]:
    inputs = [{"file": file.name, "sha256": file.sha256} for file in all_files(bills)]
    return tree.as_json(depth) | {"synthetic": root.settings.synthetic, "inputs": inputs}


def explanation_rows(
    root: DataRoot, bills: Bills, tree: Node, depth: int | None, *, is_whole: bool
) -> Iterator[Row]:
    """A whole explanation lists every register and case, and a part of one only the files that it cites."""
    yield from tree_rows(tree, depth)
    files = files_cited(tree.walk(depth))
    if is_whole and depth is None:
        files = in_order([*files, *standing_files(bills.assessment)])
    if files:
        yield _plain("")
        yield _plain("Input files, by SHA-256", "bold")
        yield from (_plain(f"{file.sha256}  {file.name}") for file in files)
        yield _plain("--json lists every file behind this month's bills.", "dim")
    yield _plain("")
    yield _plain(f"Revision {bills.record.manifest.revision}")
    legend = (
        "Rows marked + add up to the figure above them. --line, --block, --depth and --all show less or more."
    )
    if root.settings.synthetic:
        legend += " The data is synthetic."
    yield _plain(legend, "dim")


def _plain(text: str, style: str = "") -> Row:
    return Row("", "", [(text, style)])
