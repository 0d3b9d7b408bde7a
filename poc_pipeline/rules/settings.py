"""A data root's `poc.toml`."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from poc_pipeline.errors import InputError, did_you_mean
from poc_pipeline.rules.book import RuleBook
from poc_pipeline.rules.parameters import Timeline, rule_sets, timeline_of
from poc_pipeline.sources import Source

MAX_SETTINGS_BYTES = 1024**2
MAX_YEARS = 50
_KEYS = (
    "start",
    "end",
    "title",
    "synthetic",
    "payer",
    "rules",
    "parameters",
    "cluster",
    "issuer",
    "automation",
    "alerts",
)
ISSUER_KEYS = ("name", "address", "gstin", "contact", "bank", "account_name", "account_number", "ifsc")


@dataclass(frozen=True)
class Settings:
    start: date
    end: date
    title: str
    synthetic: bool
    payer: str
    rules: RuleBook
    cluster: dict[str, Any]
    issuer: dict[str, str]
    automation: dict[str, Any]
    alerts: dict[str, Any]


def read_settings(source: Source) -> Settings:
    document = _parsed(source)
    for key in document:
        if key not in _KEYS:
            hint = did_you_mean(key, _KEYS) or " A parameter goes under the heading [parameters]."
            raise _error(source, key, f'"{key}" is not a setting.{hint}')
    start, end = (
        _typed(source, document, key, date, "a date without quotes, such as 2019-04-01") for key in _KEYS[:2]
    )
    if not (start <= end and end.year - start.year <= MAX_YEARS and start.year > 1900 and end.year < 2200):
        raise _error(source, "end", f"end must fall on or after start, and within {MAX_YEARS} years of it.")
    pinned = str(document["rules"]) if "rules" in document else None
    if pinned is not None and pinned not in rule_sets():
        raise _error(source, "rules", f'there are no "{pinned}" rules. Choose from {", ".join(rule_sets())}.')
    given = _typed(source, document, "parameters", dict, "a table", {})
    return Settings(
        start=start,
        end=end,
        title=_typed(source, document, "title", str, "text in quotes", "Inter-state transmission charges"),
        synthetic=_typed(source, document, "synthetic", bool, "true or false", False),
        payer=_typed(source, document, "payer", str, "a name in quotes", ""),
        rules=RuleBook(pinned, {name: _override(source, name, value) for name, value in _flattened(given)}),
        cluster=_typed(source, document, "cluster", dict, "a table", {}),
        issuer=_issuer(source, _typed(source, document, "issuer", dict, "a table", {})),
        automation=_typed(source, document, "automation", dict, "a table", {}),
        alerts=_typed(source, document, "alerts", dict, "a table", {}),
    )


def _issuer(source: Source, given: dict[str, Any]) -> dict[str, str]:
    """Who sends the invoices, and where they are paid. Blank details are left out."""
    for key, value in given.items():
        if key not in ISSUER_KEYS:
            hint = did_you_mean(key, ISSUER_KEYS) or f" Choose from {', '.join(ISSUER_KEYS)}."
            raise _error(source, key, f'"{key}" is not a detail of the issuer.{hint}')
        if type(value) not in (str, int):
            raise _error(source, key, f"the issuer's {key} must be text in quotes.")
    return {key: text for key, value in given.items() if (text := str(value).strip())}


def _parsed(source: Source) -> dict[str, Any]:
    if len(source.data) > MAX_SETTINGS_BYTES:
        raise InputError(source.name, None, "the file is over the limit of 1 MiB, so it cannot be settings.")
    try:
        return tomllib.loads(source.text())
    except tomllib.TOMLDecodeError as error:
        raise InputError(source.name, None, f"this is not valid TOML: {error}. Correct that line.") from None
    except RecursionError:
        raise InputError(source.name, None, "the brackets nest too deeply to be settings.") from None


def _typed(
    source: Source, document: dict[str, Any], key: str, kind: type, wanted: str, default: Any = None
) -> Any:
    value = document.get(key, default)
    if type(value) is not kind:
        raise _error(source, key, f"{key} must be {wanted}.")
    return value


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """`"slabs.count" = 5` and `slabs.count = 5` are different TOML with the same meaning."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", inner_value) for inner, inner_value in value.items())
        else:
            yield key, value


def _override(source: Source, name: str, given: Any) -> Timeline:
    known = {key: entry for rules in rule_sets().values() for key, entry in rules.parameters.items()}
    key = name.rpartition(".")[2]
    if name not in known:
        hint = did_you_mean(name, known) or " `poc rules` lists them."
        raise _error(source, key, f'"{name}" is not a parameter.{hint}')
    if isinstance(given, list) and not all(_is_dated_value(step) for step in given):
        raise _error(source, key, f"write dated values of {name} as [{{from = 2019-07-01, value = 1}}].")
    timeline = timeline_of(given)
    for value in (each.value for each in timeline):
        if wanted := known[name].objection_to(value):
            raise _error(source, key, f"{name} is {value!r}, and must be {wanted}.")
    return timeline


def _is_dated_value(step: object) -> bool:
    return isinstance(step, dict) and set(step) == {"from", "value"} and type(step["from"]) is date


def _error(source: Source, key: str, problem: str) -> InputError:
    sets_key = re.compile(rf"""^[^#=]*\b{re.escape(key)}["']?\s*[=\]]""")
    lines = (number for number, line in enumerate(source.text().split("\n"), 1) if sets_key.match(line))
    number = next(lines, None)
    return InputError(source.name, f"line {number}" if number else None, problem)
