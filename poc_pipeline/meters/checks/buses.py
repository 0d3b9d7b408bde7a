"""The buses that should balance, and formulas opened out into sums of meters."""

from collections.abc import Collection, Iterable

import pandas as pd

from poc_pipeline.meters.expressions import Expression, Reference
from poc_pipeline.meters.formulas import Formulas
from poc_pipeline.meters.pairs import known_location
from poc_pipeline.tabular.model import Column, Kind, Register

METER_BUSES = Register(
    "meter_buses",
    "The fictitious locations whose formulas add up all the feeders of a bus, and so should come to zero.",
    (
        Column(
            "location", Kind.TEXT, "The fictitious location's id", aliases=("loc_id", "location_id", "bus")
        ),
    ),
)

Terms = dict[str, float]
"""Each location's coefficient in a sum."""

_CONSTANT = ""


def buses_from(register: pd.DataFrame, formulas: Formulas) -> list[str]:
    """The locations that the register says should add up to zero."""
    names = (
        known_location(row, row.location, formulas.by_location, "the formulas")
        for row in register.itertuples()
    )
    return list(dict.fromkeys(names))


def opened_out(locations: Iterable[str], formulas: Formulas, kept_whole: Collection[str]) -> dict[str, Terms]:
    """Each location as a sum of real ones. A formula that is no plain sum stays whole, as a term."""
    reached = formulas.reach(locations)
    sums = {location: {location: 1.0} for location in reached}
    for location, formula in formulas.by_location.items():
        if location in reached and location not in kept_whole:
            terms = _sum_of(formula.expression, sums)
            if terms is not None and not terms.get(_CONSTANT):
                sums[location] = {name: weight for name, weight in terms.items() if weight}
    return sums


def _sum_of(expression: Expression, sums: dict[str, Terms]) -> Terms | None:
    stack: list[Terms] = []
    for item in expression.postfix:
        if isinstance(item, Reference):
            stack.append(dict(sums[item.location]))
        elif isinstance(item, float):
            stack.append({_CONSTANT: item})
        elif item not in ("+", "-", "*", "/"):
            stack.append(_scaled(stack.pop(), -1))
        else:
            right = stack.pop()
            left = stack.pop()
            if item in "+-":
                stack.append(add_terms(left, right, 1 if item == "+" else -1))
            elif right.keys() == {_CONSTANT} and (item == "*" or right[_CONSTANT]):
                stack.append(_scaled(left, right[_CONSTANT] if item == "*" else 1 / right[_CONSTANT]))
            elif left.keys() == {_CONSTANT} and item == "*":
                stack.append(_scaled(right, left[_CONSTANT]))
            else:
                return None
    return stack.pop()


def add_terms(total: Terms, terms: Terms, factor: float) -> Terms:
    """Adds `terms` × `factor` to `total`, in place."""
    for name, weight in terms.items():
        total[name] = total.get(name, 0.0) + factor * weight
    return total


def _scaled(terms: Terms, factor: float) -> Terms:
    return add_terms({}, terms, factor)
