"""A demo's `poc.toml`."""

import json
from collections.abc import Iterator

import numpy as np

from poc_pipeline.demo.flows import Flows
from poc_pipeline.network.case import Case
from poc_pipeline.rules.book import RuleBook

_TRUNCATION = "study.truncate_below_kv"
_LOWEST_LOSS = "metering.lowest_weekly_loss_pct"
_HIGHEST_LOSS = "metering.highest_weekly_loss_pct"
_ISSUER = {
    "name": "Example Transmission Utility",
    "address": "1 Example Road, Example City",
    "bank": "Example Bank",
    "account_number": "000000000001",
    "ifsc": "EXMP0000001",
}


def settings_text(flows: Flows, rules: str) -> str:
    timeline = flows.timeline
    lines = [
        f"title = {json.dumps(flows.grid.title, ensure_ascii=False)}",
        "synthetic = true",
        f"start = {timeline.start}",
        f"end = {timeline.end}",
    ]
    if by_date := {RuleBook().rule_set(month.start).name for month in timeline.months} - {rules}:
        lines.append(f'rules = "{rules}"  # These dates alone would pick the {min(by_date)} rules.')
    lines += ["", "[issuer]", *(f"{key} = {json.dumps(text)}" for key, text in _ISSUER.items())]
    lines += ["", "# `poc rules` lists the parameters that can be overridden here.", "[parameters]"]
    lines += [
        f"{name} = {json.dumps(value)}  # {why}" for name, value, why in _overrides(flows, RuleBook(rules))
    ]
    return "\n".join(lines) + "\n"


def _overrides(flows: Flows, book: RuleBook) -> Iterator[tuple[str, float | str, str]]:
    start = flows.timeline.start
    if book.pinned == "2020" and start < book.rule_set(start).first_day:
        yield "components.shared_by", "gna", "As from October 2023."
    if book.pinned == "2011":
        yield "ledger.true_up_shared_by", "energy", "The common charge of the approach paper of 2009."
    if (kv := _highest_truncation_kv(flows.grid.peak.case)) < book.value(_TRUNCATION, start):
        yield _TRUNCATION, kv, "The rules' own voltage does not suit this case."
    # The margins allow for the meters' errors, and for the swing from week to week.
    if min(flows.loss_pct.values()) < book.value(_LOWEST_LOSS, start) + 0.2:
        yield _LOWEST_LOSS, -100.0, "A part of this case loses next to nothing."
    if max(flows.loss_pct.values()) > book.value(_HIGHEST_LOSS, start) / 1.5:
        yield _HIGHEST_LOSS, 100.0, "A part of this case loses far more than a real grid."


def _highest_truncation_kv(case: Case) -> float:
    """The highest voltage that keeps a quarter of the branches, or 0 if a bus has none to be judged by."""
    base_kv = case.buses["base_kv"].mask(case.buses["star_of"] != "", np.inf).to_numpy()
    branch_kv = np.minimum(base_kv[case.from_index], base_kv[case.to_index])
    return float(np.quantile(branch_kv, 0.75, method="lower")) if base_kv.min() > 0 else 0.0
