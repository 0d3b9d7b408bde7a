"""What the explanations of one month's assessment have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import pandas as pd

from poc_pipeline.audit.records import Record
from poc_pipeline.pipeline.steps.billing.components import month_access
from poc_pipeline.pipeline.steps.common import MONTHLY_RULES, read_parties
from poc_pipeline.rates.access import Access
from poc_pipeline.registers.parties import Parties

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(eq=False)
class Scope:
    """`top` is how many rows to list at each level, or None for all. `block` singles out one block."""

    assessment: Record
    top: int | None
    block: pd.Timestamp | None = None

    @property
    def by_components(self) -> bool:
        """Whether the month falls under the 2020 rules."""
        return self.assessment.build.rule_set() in MONTHLY_RULES

    @cached_property
    def parties(self) -> Parties:
        return read_parties(self.assessment.build)

    @cached_property
    def access(self) -> Access:
        return month_access(self.assessment.build, self.parties)

    @cached_property
    def rates(self) -> Record:
        return self.assessment.parent("component_charges" if self.by_components else "rate_slabs")

    @cached_property
    def metering(self) -> Record:
        return self.assessment.parent("deviations")


def shared(function: Function) -> Function:
    """Many lines lead to the same figure. It is worked out once for a month, and is then the same node."""
    return _remembered(function, lambda scope: scope.assessment)


def shared_by_rates(function: Function) -> Function:
    """The same, for what depends only on the rates, and so holds for every month that uses them."""
    return _remembered(function, lambda scope: scope.rates)


def _remembered(function: Function, keeper: Callable[[Scope], Record]) -> Function:
    @wraps(function)
    def remembering(scope: Scope, *arguments: Any) -> Any:
        memo, key = keeper(scope).memo, (function, scope.top, *arguments)
        if key not in memo:
            memo[key] = function(scope, *arguments)
        return memo[key]

    return cast(Function, remembering)
