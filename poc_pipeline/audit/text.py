"""A tree as lines of text."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from poc_pipeline.audit.records import SHORT_HASH, in_order
from poc_pipeline.audit.tree import Node
from poc_pipeline.store.manifest import InputFile


class Row(NamedTuple):
    """`pieces` are text and its style. `indent` goes before whatever wraps on to further lines."""

    branch: str
    indent: str
    pieces: list[tuple[str, str]]


def tree_rows(tree: Node, depth: int | None = None) -> Iterator[Row]:
    """A `+` marks the parts that add up to the figure above them. What comes twice is opened once."""
    opened: set[Node] = set()

    def rows(node: Node, branch: str, indent: str, levels: int | None) -> Iterator[Row]:
        children = [] if levels == 0 else node.children
        if node in opened and children:
            yield Row(branch, f"{indent}   ", [*_headline(node), (", as above", "dim")])
            return
        yield Row(branch, indent + ("│  " if children else "   "), _headline(node) + _remarks(node))
        if children:
            opened.add(node)
        for position, child in enumerate(children):
            is_last = position == len(children) - 1
            stem = f"{'└' if is_last else '├'}{'+' if position < len(node.parts) else '─'} "
            below = indent + ("   " if is_last else "│  ")
            yield from rows(child, indent + stem, below, None if levels is None else levels - 1)

    return rows(tree, "", "", depth)


def _headline(node: Node) -> list[tuple[str, str]]:
    is_heading = node.kind in ("bill", "bill_line", "diff", "effect")
    pieces = [(node.label, "bold" if is_heading else "")]
    if node.value is not None:
        pieces += [(": ", ""), (node.value_text, "bold cyan" if is_heading else "cyan")]
    return pieces


def _remarks(node: Node) -> list[tuple[str, str]]:
    pieces = [(f" ({node.detail})", "dim")] if node.detail else []
    pieces += [(f" [{mark}]", "yellow") for mark in node.marks]
    if node.place:
        pieces += [(f" ← {node.place}", "green"), (f" #{node.place.file.sha256[:SHORT_HASH]}", "dim")]
    return pieces


def files_cited(nodes: Iterable[Node]) -> list[InputFile]:
    return in_order(node.place.file for node in nodes if node.place)
