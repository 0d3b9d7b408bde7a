"""Which rule set holds on a day, and what a parameter's value is then."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.rules.parameters import (
    Basis,
    RuleSet,
    Timeline,
    Value,
    common_parameters,
    in_force,
    rule_sets,
)

RULE_SET = "rules"


@dataclass(frozen=True)
class Ruling:
    """A parameter's value on one day, and the authority for it."""

    name: str
    day: date
    value: Value
    unit: str
    clause: str
    basis: Basis
    overridden: bool


@dataclass(frozen=True)
class RuleBook:
    """The rule files, with a data root's pin and overrides laid over them."""

    pinned: str | None = None
    overrides: Mapping[str, Timeline] = field(default_factory=dict)

    def rule_set(self, day: date) -> RuleSet:
        sets = rule_sets()
        if self.pinned:
            if self.pinned not in sets:
                raise UsageError(f'There are no "{self.pinned}" rules. Choose from {", ".join(sets)}.')
            return sets[self.pinned]
        begun = [rules for rules in sets.values() if rules.first_day <= day]
        if not begun:
            raise PocError(f'No sharing rules were in force on {day}. Pin a set in poc.toml: rules = "2011".')
        return begun[-1]

    def ruling(self, name: str, day: date, *, as_before: bool = False) -> Ruling:
        """With `as_before`, a changed rule has its old value. An override outranks either."""
        rules = self.rule_set(day)
        if name == RULE_SET:
            return Ruling(name, day, rules.name, "", rules.short_title, "source", self.pinned is not None)
        if name not in rules.parameters:
            raise PocError(f"The {rules.name} rules, which hold on {day}, have no parameter {name}.")
        parameter = rules.parameters[name]
        timeline = parameter.before if as_before and parameter.before else parameter.timeline
        # A pinned set also serves days before it came into force, with its first values.
        own = in_force(timeline, day) or timeline[0]
        override = in_force(self.overrides.get(name, ()), day)
        value = own.value if override is None else type(own.value)(override.value)
        clause = parameter.clause if own.clause is None else own.clause
        return Ruling(
            name, day, value, parameter.unit, clause, own.basis or parameter.basis, override is not None
        )

    def spares_the_past(self, name: str, day: date) -> bool:
        """Whether this is a changed rule that does not reach back into what is already final."""
        parameter = self.rule_set(day).parameters.get(name)
        return parameter is not None and parameter.reaches_back is False

    def value(self, name: str, day: date) -> Any:
        return self.ruling(name, day).value

    def names_in(self, section: str, day: date) -> list[str]:
        return [name for name in self.rule_set(day).parameters if name.startswith(f"{section}.")]


def defaults(section: str, day: date = date.max) -> dict[str, Any]:
    """A common section's values on a day, or its latest, for commands that run with no data root."""
    return {
        name.removeprefix(f"{section}."): (in_force(parameter.timeline, day) or parameter.timeline[0]).value
        for name, parameter in common_parameters().items()
        if name.startswith(f"{section}.")
    }
