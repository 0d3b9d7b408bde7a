"""A figure, the parts that add up to it, and the grounds that it rests on."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from poc_pipeline.store.manifest import InputFile
from poc_pipeline.working.wording import counted, figure


class Place(NamedTuple):
    """`name` differs from the file's own for a file inside a zip. `line` is 0 for a whole file."""

    file: InputFile
    name: str
    line: int = 0

    def __str__(self) -> str:
        return self.name + (f":{self.line}" if self.line else "")


@dataclass(eq=False)
class Node:
    """`made_of` add up to the value, and `resting_on` need not. Either may be a generator, which is run
    only if the node is opened. `facts` repeat for programs what the label and detail say in words.
    """

    kind: str
    label: str
    value: float | None = None
    unit: str = ""
    detail: str = ""
    marks: Sequence[str] = ()
    place: Place | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    made_of: Iterable["Node"] = ()
    resting_on: Iterable["Node"] = ()

    @cached_property
    def parts(self) -> list["Node"]:
        return list(self.made_of)

    @cached_property
    def grounds(self) -> list["Node"]:
        return list(self.resting_on)

    @property
    def children(self) -> list["Node"]:
        return self.parts + self.grounds

    @property
    def value_text(self) -> str:
        return "" if self.value is None else figure(self.value, self.unit)

    def walk(self, depth: int | None = None) -> Iterator["Node"]:
        yield self
        for child in self.children if depth != 0 else ():
            yield from child.walk(_below(depth))

    def as_frame(self) -> pd.DataFrame:
        """A row for this node and for each below it, in the order in which they are printed."""
        rows: list[tuple[object, ...]] = []

        def add(node: Node, parent: int | None, is_part: bool) -> None:
            position = len(rows)
            place = (node.place.name, node.place.line or None) if node.place else ("", None)
            rows.append((parent, is_part, node.kind, node.label, node.value, node.unit, node.detail, *place))
            for number, child in enumerate(node.children):
                add(child, position, number < len(node.parts))

        add(self, None, False)
        columns = ["parent", "is_part", "kind", "label", "value", "unit", "detail", "file", "row"]
        return pd.DataFrame(rows, columns=columns).astype({"parent": "Int64", "row": "Int64"})

    def as_json(self, depth: int | None = None) -> dict[str, Any]:
        entry: dict[str, Any] = {"kind": self.kind, "label": self.label}
        if self.value is not None:
            entry |= {"value": _plain(self.value), "unit": self.unit}
        entry |= {name: _plain(fact) for name, fact in self.facts.items()}
        optional: dict[str, Any] = {"detail": self.detail, "marks": list(self.marks)}
        if self.place:
            optional["input"] = {
                "file": self.place.name,
                "line": self.place.line or None,
                "sha256": self.place.file.sha256,
            }
        if depth != 0:
            optional["parts"] = [part.as_json(_below(depth)) for part in self.parts]
            optional["grounds"] = [ground.as_json(_below(depth)) for ground in self.grounds]
        return entry | {name: content for name, content in optional.items() if content}


def shown_count(count: int, top: int | None) -> int:
    """How many rows of a list to show. A remainder of one row would be no shorter than the row."""
    return count if top is None or count <= top + 1 else top


def remainder(count: int, noun: str, total: float, unit: str | None) -> Node:
    """The rows of a list that are not shown. With a unit, it holds their sum."""
    return Node(
        "rest", counted(count, f"other {noun}"), total if unit else None, unit or "", facts={"count": count}
    )


def largest(
    rows: pd.DataFrame,
    column: str,
    top: int | None,
    describe: Callable[[Any], Node],
    noun: str,
    unit: str | None,
    also: Sequence[Any] = (),
) -> Iterator[Node]:
    """The largest rows and those in `also`, then one node for the rest: with a unit, it holds their sum."""
    rows = rows.sort_values(column, key=abs, ascending=False, kind="stable")
    count = shown_count(len(rows), top)
    is_shown = rows.index.isin([*rows.index[:count], *also])
    yield from map(describe, rows[is_shown].itertuples())
    if len(rest := rows[~is_shown]):
        yield remainder(len(rest), noun, rest[column].sum(), unit)


def _below(depth: int | None) -> int | None:
    return None if depth is None else depth - 1


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        return value.isoformat() if value.tzinfo else value.date().isoformat()
    if pd.isna(value) is True:
        return None
    return value.item() if hasattr(value, "item") else value
