"""The register rows that keep a party the same party under another name."""

from collections.abc import Iterator

from poc_pipeline.audit.explain.evidence import place
from poc_pipeline.audit.records import Record
from poc_pipeline.audit.tree import Node
from poc_pipeline.outputs.display import day_text
from poc_pipeline.pipeline.steps.common import listed_parties
from poc_pipeline.registers.assets import LICENSEES
from poc_pipeline.registers.parties import DICS
from poc_pipeline.working.terms import InputRow

_ONE_PARTY = "one party, so nothing falls due twice"


def other_names(books: Record, dic: str) -> Iterator[Node]:
    """The DIC's aliases and those that it has taken over, and licensees' aliases, as bill_lines read them."""

    def node(row: InputRow, label: str, detail: str) -> Node:
        return Node("name", label, detail=detail, place=place(books, row.source_file, row.source_row))

    build = books.build
    parties = listed_parties(build)
    for row in build.register(DICS, required=False).itertuples():
        if parties.dic_names.get(row.dic) != dic:
            continue
        if row.aliases:
            yield node(row, f"{row.dic} is also named {row.aliases}", _ONE_PARTY)
        if row.successor and row.dic in parties.successors:
            yield node(row, f"{row.successor} took over {row.dic}", f"after {day_text(row.valid_to)}")
    for row in build.register(LICENSEES, required=False).itertuples():
        if row.aliases:
            yield node(row, f"The licensee {row.licensee} is also named {row.aliases}", _ONE_PARTY)
