"""The rule files: each parameter's values by date, with its unit, clause and basis."""

import math
import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, Literal

Value = bool | int | float | str
Basis = Literal["source", "choice", "unconfirmed"]
Timeline = tuple[tuple[date, Value], ...]


@dataclass(frozen=True)
class Parameter:
    name: str
    timeline: Timeline
    unit: str
    description: str
    basis: Basis
    clause: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()

    def objection_to(self, value: object) -> str | None:
        """What a value would have to be to stand in for this parameter's, if it cannot."""
        own = self.timeline[0][1]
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


def timeline_of(value: Any) -> Timeline:
    """A plain value holds for all time. A list of `{from, value}` holds each from its day."""
    if not isinstance(value, list):
        return ((date.min, value),)
    return tuple(sorted(((step["from"], step["value"]) for step in value), key=lambda step: step[0]))


def value_on(timeline: Timeline, day: date) -> Value | None:
    return next((value for first_day, value in reversed(timeline) if first_day <= day), None)


def _parameters_in(document: dict[str, Any]) -> dict[str, Parameter]:
    found = {}
    for section, entries in document.items():
        for key, entry in entries.items() if isinstance(entries, dict) else ():
            name = f"{section}.{key}"
            details = {"unit": "", **entry, "choices": tuple(entry.get("choices", ()))}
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
