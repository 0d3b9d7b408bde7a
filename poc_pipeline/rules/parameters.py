"""The rule files: each parameter's values by date, with its unit, clause and basis."""

import math
import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, Literal, NamedTuple

Value = bool | int | float | str
Basis = Literal["source", "data", "reported", "choice", "unconfirmed"]


class DatedValue(NamedTuple):
    """A value from a day on. Its basis and clause are the parameter's, unless it has its own."""

    first_day: date
    value: Value
    basis: Basis | None = None
    clause: str | None = None


Timeline = tuple[DatedValue, ...]


@dataclass(frozen=True)
class Parameter:
    """A rule that a release has changed also has `before`, its old values, and says if it `reaches_back`."""

    name: str
    timeline: Timeline
    unit: str
    description: str
    basis: Basis
    clause: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    before: Timeline = ()
    reaches_back: bool | None = None

    def __post_init__(self) -> None:
        if bool(self.before) != (self.reaches_back is not None):
            raise ValueError(f"{self.name} must state both before and reaches_back, or neither")

    def objection_to(self, value: object) -> str | None:
        """What a value would have to be to stand in for this parameter's, if it cannot."""
        own = self.timeline[0].value
        if isinstance(own, bool):
            return None if isinstance(value, bool) else "true or false"
        if isinstance(own, str):
            if isinstance(value, str) and (not self.choices or value in self.choices):
                return None
            return " or ".join(f'"{choice}"' for choice in self.choices) or "text in quotes"
        wanted = "a whole number" if isinstance(own, int) else "a number"
        if isinstance(value, bool) or not isinstance(value, int | type(own)):
            return wanted
        lowest = -math.inf if self.minimum is None else self.minimum
        highest = math.inf if self.maximum is None else self.maximum
        if math.isfinite(value) and lowest <= value <= highest:
            return None
        return f"{wanted} from {lowest:g}" + ("" if self.maximum is None else f" to {highest:g}")


@dataclass(frozen=True)
class RuleSet:
    name: str
    title: str
    short_title: str
    first_day: date
    parameters: dict[str, Parameter]


def timeline_of(value: Any, basis: Basis | None = None) -> Timeline:
    """A plain value holds for all time. A list of `{from, value}` holds each from its day."""
    if not isinstance(value, list):
        return (DatedValue(date.min, value, basis),)
    values = (
        DatedValue(each["from"], each["value"], each.get("basis", basis), each.get("clause"))
        for each in value
    )
    return tuple(sorted(values, key=lambda each: each.first_day))


def in_force(timeline: Timeline, day: date) -> DatedValue | None:
    """The value that holds on a day, if any does."""
    return next((each for each in reversed(timeline) if each.first_day <= day), None)


def _parameters_in(document: dict[str, Any]) -> dict[str, Parameter]:
    found = {}
    for section, entries in document.items():
        for key, entry in entries.items() if isinstance(entries, dict) else ():
            name = f"{section}.{key}"
            details = {"unit": "", **entry, "choices": tuple(entry.get("choices", ()))}
            if "before" in details:
                # What confirms the new value says nothing for the old one.
                details["before"] = timeline_of(details["before"], "unconfirmed")
            found[name] = Parameter(name, timeline_of(details.pop("value")), **details)
    return found


def _documents(folder: str) -> dict[str, dict[str, Any]]:
    entries = sorted((files("poc_pipeline.rules") / folder).iterdir(), key=lambda entry: entry.name)
    return {
        entry.name.removesuffix(".toml"): tomllib.loads(entry.read_text(encoding="utf-8"))
        for entry in entries
        if entry.name.endswith(".toml")
    }


@cache
def common_parameters() -> dict[str, Parameter]:
    """Parameters that hold under every rule set."""
    documents = _documents("common").values()
    return {name: entry for document in documents for name, entry in _parameters_in(document).items()}


@cache
def rule_sets() -> dict[str, RuleSet]:
    """Oldest first."""
    return {
        name: RuleSet(
            name,
            document["title"],
            document["short_title"],
            document["from"],
            common_parameters() | _parameters_in(document),
        )
        for name, document in _documents("sets").items()
    }


def changed_rules() -> tuple[str, ...]:
    """The names of the parameters that state an old value, under any rule set."""
    parameters = (each for rules in rule_sets().values() for each in rules.parameters.values())
    return tuple(sorted({each.name for each in parameters if each.before}))
