"""A stored working as a tree. It knows no kind of charge, and holds no rule."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain, groupby

import pandas as pd

from poc_pipeline.audit.changes import input_changes
from poc_pipeline.audit.explain.blocks import block_nodes
from poc_pipeline.audit.explain.evidence import basis_marks, files, flag_marks, parameters, place
from poc_pipeline.audit.explain.network import zone_charge
from poc_pipeline.audit.records import Record, row_of
from poc_pipeline.audit.tree import Node, remainder, shown_count
from poc_pipeline.audit.working import MISMATCH, at_end_of, followed, is_link, mismatch, named
from poc_pipeline.billing.line_table import line_name, line_title
from poc_pipeline.billing.rows import StoredLine
from poc_pipeline.errors import PocError
from poc_pipeline.working.terms import BUNDLE, LOOK_UP, STANDING_OF, Term
from poc_pipeline.working.wording import PAISE, joined, month_text

_LINE_FACTS = (
    "line",
    "part",
    "component",
    "side",
    "zone",
    "region",
    "subject",
    "arithmetic",
    "clause",
    "basis",
)
_BASES = {
    "source": "as the regulations say",
    "data": "it reproduces published charges",
    "reported": "as a public summary of the regulations reports",
    "choice": "the regulations leave this open, and this is our reading",
    "unconfirmed": "not checked against the text of the regulations",
}


class WorkingReader:
    """`top` is how many rows of each list to show, or None for all. `block` singles out one block."""

    def __init__(self, top: int | None, block: pd.Timestamp | None = None) -> None:
        self.top = top
        self.block = block
        # What a working can refer to: each gets the revision at the end of its path, and its arguments.
        self._look_ups: dict[str, Callable[..., Iterable[Node]]] = {
            "parameters": lambda record, names: parameters(record, *names),
            "files": files,
            "line": lambda record, dic, line: [
                self.line(record, row_of(record.table(), dic=dic, line=line), line_name(dic, line))
            ],
            "changes": self._changes,
            "blocks": lambda record, **arguments: block_nodes(self, record, **arguments),
            "zone_charge": lambda record, **arguments: [zone_charge(record, self.top, **arguments)],
        }

    def line(self, record: Record, line: StoredLine, name: str) -> Node:
        """A bill line, which has this name in the working of this revision."""
        holder, working = named(record, name)
        if working.value != line.amount_paise:
            working = mismatch(holder)
        clause = Node("clause", line.clause, detail=_BASES[line.basis], marks=basis_marks(line.basis))
        return Node(
            "bill_line",
            f"{line.line}. {line_title(line)}",
            line.amount_paise,
            PAISE,
            line.arithmetic,
            basis_marks(line.basis)
            + flag_marks(line.flags)
            + (["not reproduced"] if working.kind == MISMATCH else []),
            facts={"amount_paise": line.amount_paise} | {name: getattr(line, name) for name in _LINE_FACTS},
            resting_on=chain([clause], self.nodes(holder, [working])),
        )

    def nodes(self, record: Record, terms: Sequence[Term], unit: str | None = None) -> Iterator[Node]:
        """With a unit the terms are parts, so what is cut from a list is replaced by its sum."""
        for noun, group in groupby(terms, lambda term: term.listed_as):
            rows = list(group)
            count = shown_count(len(rows), self.top) if noun else len(rows)
            for position, term in enumerate(rows[:count]):
                yield from self._expanded(record, term, is_opened=not (noun and position and self.top))
            if rest := rows[count:]:
                yield remainder(len(rest), noun, sum(term.value or 0 for term in rest), unit)

    def _expanded(self, record: Record, term: Term, *, is_opened: bool) -> Iterable[Node]:
        """Many lines lead to the same figure. It is then the same node, which is opened only once."""
        key = (term, self.top, self.block, is_opened)
        if key not in record.memo:
            record.memo[key] = list(self._read(record, term, is_opened))
        return record.memo[key]

    def _read(self, record: Record, term: Term, is_opened: bool) -> Iterable[Node]:
        if is_link(term):
            return self._expanded(*followed(record, replace(term, effect="")), is_opened=True)
        if term.kind == BUNDLE:
            return self.nodes(record, term.grounds)
        if term.kind == LOOK_UP:
            arguments = dict(term.facts)
            holder = at_end_of(record, arguments.pop("path"))
            if term.label not in self._look_ups:
                raise PocError(f'The working asks for "{term.label}", which this release lacks. Upgrade it.')
            return self._look_ups[term.label](holder, **arguments)
        facts = dict(term.facts)
        standing = STANDING_OF in facts and at_end_of(record, facts.pop(STANDING_OF)).standing
        # Of a list, only the first row leads on into other workings.
        grounds = [ground for ground in term.grounds if is_opened or ground.kind != LOOK_UP]
        node = Node(
            term.kind,
            term.label,
            term.value,
            term.unit,
            joined(term.detail, standing),
            place=place(record, *term.citation) if term.citation else None,
            facts=facts,
            made_of=self.nodes(record, term.parts, term.unit),
            resting_on=self.nodes(record, grounds),
        )
        return [node]

    def _changes(self, books: Record, month: str) -> Iterator[Node]:
        day = date.fromisoformat(month)
        then = books.parent("bill_lines", day).parent("assessed_lines")
        changes = input_changes(then, books.parent("assessed_lines", day), self.top)
        yield Node("changes", f"What changed after {month_text(day)} was billed", resting_on=changes)
