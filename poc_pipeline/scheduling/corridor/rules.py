"""The parameters of corridor allocation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from poc_pipeline.rules.book import defaults


@dataclass(frozen=True)
class CorridorRules:
    """`counterflow_pct` is keyed by category and by the direction of the limit that is credited."""

    reoffer: bool
    closing_hour: float
    revisions_join_queue: bool
    effective_block: int
    even_block_delay: int
    least_outage_mw: float
    counterflow_pct: Mapping[tuple[str, str], float] = field(default_factory=dict)

    @classmethod
    def of(cls, parameters: Mapping[str, Any], day: date | None = None) -> "CorridorRules":
        """From the `corridor` section of the rules. What is not given takes its value on the day."""
        plain = defaults("corridor", day or date.max) | dict(parameters)
        counterflow_pct = {}
        for name in [name for name in plain if name.startswith("counterflow_")]:
            category, _, direction = name.removeprefix("counterflow_").removesuffix("_pct").rpartition("_")
            counterflow_pct[category, direction] = plain.pop(name)
        return cls(**plain, counterflow_pct=counterflow_pct)
