"""The move between two bills, split into effects that add up to it exactly."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from poc_pipeline.audit.bills import Bills, month_text
from poc_pipeline.audit.changes import input_changes
from poc_pipeline.audit.diff.pricing import OWN_MW, POOL, SHARING_MW, SLAB, USAGE, Pricing, pricings
from poc_pipeline.audit.explain.lines import line_title
from poc_pipeline.audit.tree import PAISE, Node, figure
from poc_pipeline.money import round_half_up

DEVIATION, SET_OFF, WAIVERS, PART_3, RULES = "deviation", "set_off", "waivers", "part_3", "rules"
TITLES = {
    POOL: "Pool",
    OWN_MW: "Own MW",
    USAGE: "Network usage",
    SLAB: "Slab",
    DEVIATION: "Deviation",
    SHARING_MW: "MW that share the cost",
    SET_OFF: "Short-term set-off",
    WAIVERS: "Waivers",
    PART_3: "Part 3",
    RULES: "Change of rules",
}
_ALWAYS_SHOWN = (POOL, OWN_MW, USAGE, SLAB, DEVIATION)
_OWN_EFFECT = {"short_term_set_off": SET_OFF, "waiver": WAIVERS, "waiver_share": WAIVERS}
_LINE_KEY = ("component", "side", "zone", "region", "subject", "corrects_month")


class Move(NamedTuple):
    effect: str
    amount_paise: int
    detail: str


def difference(dic: str, then: Bills, now: Bills, top: int | None) -> Node:
    by_effect: dict[str, list[Node]] = {effect: [] for effect in TITLES}
    before, after = _keyed(then, dic), _keyed(now, dic)
    for key in before | after:
        old, new = before.get(key), after.get(key)
        line = new or old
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
    moved_paise = now.total_paise(dic) - then.total_paise(dic)
    return Node(
        "diff",
        f"{dic}, the change in its bill",
        moved_paise,
        PAISE,
        f"from {_side_text(then, dic)} to {_side_text(now, dic)}",
        facts={
            "dic": dic,
            "amount_paise": moved_paise,
            "before": _side(then, dic),
            "after": _side(now, dic),
            "effects_paise": {each.facts["effect"]: each.value for each in effects},
        },
        made_of=effects,
        resting_on=[inputs],
    )


def _effect(effect: str, moves: list[Node]) -> Node:
    total_paise = sum(int(move.value or 0) for move in moves)
    return Node("effect", TITLES[effect], total_paise, PAISE, facts={"effect": effect}, made_of=moves)


def _side(bills: Bills, dic: str) -> dict[str, Any]:
    return {
        "month": bills.month.label,
        "revision": bills.record.manifest.revision,
        "status": bills.status,
        "amount_paise": bills.total_paise(dic),
    }


def _side_text(bills: Bills, dic: str) -> str:
    total = figure(bills.total_paise(dic), PAISE)
    return f"{total} in {month_text(bills.month)} [{bills.status} {bills.record.short_hash}]"


def _keyed(bills: Bills, dic: str) -> dict[tuple[str, ...], Any]:
    lines: dict[tuple[str, ...], Any] = {}
    for line in bills.lines_of(dic).itertuples():
        key = tuple(str(getattr(line, name)) for name in _LINE_KEY)
        while key in lines:
            key += ("again",)
        lines[key] = line
    return lines


def _moves(then: Bills, old: Any, now: Bills, new: Any) -> Iterator[Move]:
    line = new or old
    moved_paise = int(new.amount_paise if new else 0) - int(old.amount_paise if old else 0)
    detail = " → ".join(each.arithmetic if each else "no line" for each in (old, new))
    if effect := {3: PART_3, 4: DEVIATION}.get(line.part) or _OWN_EFFECT.get(line.component):
        yield Move(effect, moved_paise, detail)
    elif old and new:
        before, after = pricings(then.assessment, old), pricings(now.assessment, new)
        first, second = next((a, b) for a in before for b in after if a.formula is b.formula)
        yield from _one_at_a_time(first, second, int(old.amount_paise), int(new.amount_paise))
    elif then.assessment.build.rule_set() != now.assessment.build.rule_set():
        yield Move(RULES, moved_paise, detail)
    else:
        yield Move(_cause_of_arrival(line, now if old else then), moved_paise, detail)


def _cause_of_arrival(line: Any, other: Bills) -> str:
    """For a line that only one bill has: its own MW if others pay that charge on both, and else the pool."""
    if line.quantity_unit == "%":
        return POOL
    if line.component in ("poc", "medium_term", "late_generator"):
        return OWN_MW
    alike = other.lines
    for column in ("component", "zone", "region", "subject"):
        alike = alike[alike[column] == getattr(line, column)]
    if len(alike):
        return OWN_MW
    return USAGE if line.component == "ac_ubc" else POOL


def _one_at_a_time(old: Pricing, new: Pricing, old_paise: int, new_paise: int) -> Iterator[Move]:
    """Each step is a difference of whole paise and the last lands on the bill, so nothing is left over."""
    values = {name: factor.value for name, factor in old.factors.items()}
    changed = [name for name, factor in new.factors.items() if factor.value != values[name]]
    reached_paise = old_paise
    # With no factor changed, only the last paisa of a split can have moved, because of others' MW.
    if not changed:
        yield Move(SHARING_MW, new_paise - old_paise, "the last paisa of the split")
    exact_before = old.formula(**values)
    for name in changed:
        before, after = old.factors[name], new.factors[name]
        values[name] = after.value
        amount_paise = old_paise + round_half_up(new.formula(**values) - exact_before)
        amount_paise = new_paise if name == changed[-1] else amount_paise
        detail = (
            f"{after.title}: {before.shown} → {after.shown}" if before.shown != after.shown else "rounding"
        )
        yield Move(after.effect, amount_paise - reached_paise, detail)
        reached_paise = amount_paise
