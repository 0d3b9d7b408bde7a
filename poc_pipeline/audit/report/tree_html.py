"""A tree as nested <details>, which open without any script."""

import re

from markupsafe import Markup

from poc_pipeline.audit.records import SHORT_HASH
from poc_pipeline.audit.tree import Node

_ROW = Markup("<span>{}{}</span><b>{}</b>")
_DETAIL = Markup(" <small>{}</small>")
_MARK = Markup(" <mark>{}</mark>")
_PLACE = Markup(' <a href="#file-{0}">{1} <code>{0}</code></a>')
_LEAF = Markup('<p class="{}">{}</p>\n')
_BRANCH = Markup('<details class="{}"><summary>{}</summary>\n{}</details>\n')


class TreeHtml:
    """Remembers each node, since a month's bills share their pools and rates."""

    def __init__(self) -> None:
        self._written: dict[tuple[Node, bool], Markup] = {}

    def below(self, node: Node) -> Markup:
        rows = [self._node(part, True) for part in node.parts] + [
            self._node(each, False) for each in node.grounds
        ]
        return Markup().join(rows)

    def _node(self, node: Node, is_part: bool) -> Markup:
        if (node, is_part) not in self._written:
            kind = f"{node.kind} part" if is_part else node.kind
            row = _row(node)
            html = _BRANCH.format(kind, row, self.below(node)) if node.children else _LEAF.format(kind, row)
            self._written[node, is_part] = html
        return self._written[node, is_part]


def with_rupee_signs(text: str) -> str:
    return re.sub(r"\bRs (-?)(?=\d)", lambda amount: "−₹" if amount[1] else "₹", text)


def _row(node: Node) -> Markup:
    remarks = [_MARK.format(mark) for mark in node.marks]
    if node.detail:
        remarks.append(_DETAIL.format(with_rupee_signs(node.detail)))
    if node.place:
        remarks.append(
            _PLACE.format(node.place.file.sha256[:SHORT_HASH], str(node.place).removeprefix("inputs/"))
        )
    return _ROW.format(node.label, Markup().join(remarks), with_rupee_signs(node.value_text))
