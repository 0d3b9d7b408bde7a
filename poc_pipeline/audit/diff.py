"""The move between two bills, split into effects that add up to it exactly."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import pandas as pd

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.changes import input_changes
from poc_pipeline.audit.tree import Node
from poc_pipeline.audit.working import Found, followed, named
from poc_pipeline.billing.kind import all_kinds
from poc_pipeline.billing.line_table import line_title
from poc_pipeline.billing.rows import StoredLine
from poc_pipeline.money import exact, round_half_up
from poc_pipeline.working.formulas import evaluate
from poc_pipeline.working.terms import NETWORK_USAGE, OWN_MW, POOL, SHARING_MW, SLAB, Term
from poc_pipeline.working.wording import PAISE, figure, month_text

RULES = "rules"
# An effect that a working names and that is not here follows them, under its own name.
_TITLES = {
    POOL: "Pool",
    OWN_MW: "Own MW",
    NETWORK_USAGE: "Network usage",
    SLAB: "Slab",
    "deviation": "Deviation",
    SHARING_MW: "MW that share the cost",
    RULES: "Change of rules",
}
_ALWAYS_SHOWN = list(_TITLES)[:5]
# Factors move from the first bill to the second in this order, so own MW is priced at the old rate.
_ORDER = (OWN_MW, POOL, SHARING_MW, NETWORK_USAGE, SLAB)
_LINE_KEY = ("component", "side", "zone", "region", "subject", "corrects_month")


class _Line(StoredLine, Protocol):
    """A stored line, with the name of its working."""

    term: str


class Factor(NamedTuple):
    """A term of a line's formula, in each of the two bills."""

    before: Term
    after: Term


class Move(NamedTuple):
    effect: str
    amount_paise: int
    detail: str


def difference(dic: str, then: Bills, now: Bills, top: int | None) -> Node:
    """The change in a DIC's bill, as effects that add up to it."""
    by_effect: dict[str, list[Node]] = defaultdict(list, {effect: [] for effect in _TITLES})
    old_name = then.dic_named(dic, now) or dic
    dic = now.dic_named(dic, then) or dic
    latest = max(then, now, key=lambda bills: bills.assessment.manifest.run.published_at)
    before = _keyed(latest.parties.renamed(then.lines_of(old_name)), then.lines_of(old_name))
    after = _keyed(latest.parties.renamed(now.lines_of(dic)), now.lines_of(dic))
    for key in before | after:
        old = before.get(key)
        new = after.get(key)
        line = new or before[key]
        for move in _moves(then, old, now, new):
            if move.amount_paise:
                facts = {"component": key[0]}
                node = Node("move", line_title(line), move.amount_paise, PAISE, move.detail, facts=facts)
                by_effect[move.effect].append(node)
    effects = [
        _effect(effect, moves) for effect, moves in by_effect.items() if moves or effect in _ALWAYS_SHOWN
    ]
    changes = list(input_changes(then.assessment, now.assessment, top))
    inputs = Node(
        "changes", "Inputs and parameters that changed", detail="" if changes else "none", resting_on=changes
    )
    moved_paise = now.total_paise(dic) - then.total_paise(old_name)
    return Node(
        "diff",
        f"{dic}, the change in its bill",
        moved_paise,
        PAISE,
        f"from {_side_text(then, old_name)} to {_side_text(now, dic)}",
        facts={
            "dic": dic,
            "amount_paise": moved_paise,
            "before": _side(then, old_name),
            "after": _side(now, dic),
            "effects_paise": {each.facts["effect"]: each.value for each in effects},
        },
        made_of=effects,
        resting_on=[inputs],
    )


def _effect(effect: str, moves: list[Node]) -> Node:
    total_paise = sum(int(move.value or 0) for move in moves)
    title = _TITLES.get(effect, effect.replace("_", " ").capitalize())
    return Node("effect", title, total_paise, PAISE, facts={"effect": effect}, made_of=moves)


def _side(bills: Bills, dic: str) -> dict[str, Any]:
    return {
        "month": bills.month.label,
        "revision": bills.record.manifest.revision,
        "status": bills.status,
        "amount_paise": bills.total_paise(dic),
    }


def _side_text(bills: Bills, dic: str) -> str:
    total = figure(bills.total_paise(dic), PAISE)
    return f"{total} in {month_text(bills.month.start)} [{bills.status} {bills.record.short_hash}]"


def _keyed(renamed: pd.DataFrame, stored: pd.DataFrame) -> dict[tuple[str, ...], _Line]:
    """Stored lines, by what they are for under the latest names."""
    lines: dict[tuple[str, ...], _Line] = {}
    for today, line in zip(renamed.itertuples(), stored.itertuples(), strict=True):
        key = tuple(str(getattr(today, name)) for name in _LINE_KEY)
        while key in lines:
            key += ("again",)
        lines[key] = line
    return lines


def _moves(then: Bills, old: _Line | None, now: Bills, new: _Line | None) -> Iterator[Move]:
    line = new or old
    assert line
    moved_paise = int(new.amount_paise if new else 0) - int(old.amount_paise if old else 0)
    detail = " → ".join(each.arithmetic if each else "no line" for each in (old, new))
    effect = all_kinds()[line.component].effect
    before = _working(then, old)
    after = _working(now, new)
    if before and after and before.term.formula and before.term.formula == after.term.formula:
        yield from _one_at_a_time(before, after)
    elif (old and new) or effect not in _ORDER:
        yield Move(effect, moved_paise, detail)
    elif then.assessment.build.rule_set() != now.assessment.build.rule_set():
        yield Move(RULES, moved_paise, detail)
    else:
        # A line that only one bill has is down to its own MW, if others pay that very charge on the other.
        alike = (now if old else then).lines
        for column in ("component", "zone", "region", "subject"):
            alike = alike[alike[column] == getattr(line, column)]
        yield Move(OWN_MW if len(alike) else effect, moved_paise, detail)


def _working(bills: Bills, line: _Line | None) -> Found | None:
    if line is None:
        return None
    found = named(bills.source_of(line), line.term)
    return found if found.term.value == line.amount_paise else None


def _formula(before: Found, after: Found, factors: list[Factor]) -> Callable[[Collection[Factor]], Fraction]:
    """A term's value once some factors have moved. It is opened as far as both bills share a formula."""
    formula = before.term.formula
    if not formula or formula != after.term.formula:
        factor = Factor(before.term, after.term)
        factors.append(factor)
        return lambda moved: exact((factor.after if factor in moved else factor.before).value or 0)
    inner = {
        name: _formula(
            followed(before.record, term), followed(after.record, after.term.factors[name]), factors
        )
        for name, term in before.term.factors.items()
    }
    return lambda moved: evaluate(formula, {name: value(moved) for name, value in inner.items()})


def _one_at_a_time(before: Found, after: Found) -> Iterator[Move]:
    """Each step is a difference of whole paise and the last lands on the bill, so nothing is left over."""
    factors: list[Factor] = []
    value = _formula(before, after, factors)
    changed = [factor for factor in factors if factor.before.value != factor.after.value]
    changed.sort(key=lambda factor: [*_ORDER, factor.after.effect].index(factor.after.effect))
    reached_paise = before.term.whole
    # With no factor changed, only the last paisa of a split can have moved, because of others' MW.
    if not changed:
        yield Move(SHARING_MW, after.term.whole - reached_paise, "the last paisa of the split")
    for count, factor in enumerate(changed, 1):
        amount_paise = before.term.whole + round_half_up(value(changed[:count]) - value(()))
        if count == len(changed):
            amount_paise = after.term.whole
        shown = [figure(term.value or 0, term.unit) if term.unit else term.detail for term in factor]
        detail = "rounding" if shown[0] == shown[1] else f"{factor.after.label}: {shown[0]} → {shown[1]}"
        yield Move(factor.after.effect or POOL, amount_paise - reached_paise, detail)
        reached_paise = amount_paise
