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
    rule_sets,
    value_on,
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
        in_force = [rules for rules in sets.values() if rules.first_day <= day]
        if not in_force:
            raise PocError(f'No sharing rules were in force on {day}. Pin a set in poc.toml: rules = "2011".')
        return in_force[-1]

    def ruling(self, name: str, day: date) -> Ruling:
        rules = self.rule_set(day)
        if name == RULE_SET:
            return Ruling(name, day, rules.name, "", rules.short_title, "source", self.pinned is not None)
        if name not in rules.parameters:
            raise PocError(f"The {rules.name} rules, which hold on {day}, have no parameter {name}.")
        parameter = rules.parameters[name]
        override = value_on(self.overrides.get(name, ()), day)
        # A pinned set also serves days before it came into force, with its first values.
        own = value_on(parameter.timeline, max(day, parameter.timeline[0][0]))
        assert own is not None
        value = own if override is None else type(own)(override)
        return Ruling(
            name, day, value, parameter.unit, parameter.clause, parameter.basis, override is not None
        )

    def value(self, name: str, day: date) -> Any:
        return self.ruling(name, day).value

    def names_in(self, section: str, day: date) -> list[str]:
        return [name for name in self.rule_set(day).parameters if name.startswith(f"{section}.")]


def defaults(section: str) -> dict[str, Any]:
    """A common section's latest values, for commands that run with no data root."""
    return {
        name.removeprefix(f"{section}."): parameter.timeline[-1][1]
        for name, parameter in common_parameters().items()
        if name.startswith(f"{section}.")
    }
