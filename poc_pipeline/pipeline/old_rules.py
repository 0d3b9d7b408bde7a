"""What a changed rule was for results that were made, or made final, before it changed."""

from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from functools import cached_property

from poc_pipeline.errors import PocError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.declaration import ROOT_FACTS, Declaration
from poc_pipeline.rules.book import RULE_SET, RuleBook
from poc_pipeline.store.manifest import FinalRecord, Manifest, ParameterRead
from poc_pipeline.store.store import Store

# Facts about the data root, recorded like parameters.
START = "start"
INCLUDES = "includes_"
CHANGES_OF = "changes_of_"


def setting(name: str, day: date, value: str | bool) -> ParameterRead:
    """A fact about the data root, in the form of a parameter."""
    return ParameterRead(
        name=name, day=day, value=value, unit="", clause="", basis="setting", overridden=False
    )


def was_final_without(
    final_record: Callable[[str, date], FinalRecord | None], step: Declaration, name: str, day: date
) -> bool:
    """Whether a release that lacked a rule made final what this step works out for a day."""
    period = Period.containing(step.cadence, day)
    # Whatever its cadence, a step can reach the bills of each month that its period touches.
    finals = [("bills", month.start) for month in period.overlapping(Cadence.MONTH)]
    if step.cadence is Cadence.WEEK:
        finals.append(("scheduling_losses", period.start))
    elif step.cadence is Cadence.QUARTER:
        finals.append(("loss_slabs" if step.group == "losses" else "rate_slabs", period.start))
    records = (final_record(asset, start) for asset, start in finals)
    return any(record and name not in record.changed_rules for record in records)


class OldAnswers:
    """The parameters of a revision's own time, for questions that its step did not yet ask."""

    def __init__(self, store: Store, manifest: Manifest, step: Declaration) -> None:
        self._store = store
        self._manifest = manifest
        self._step = step
        self._is_older = manifest.step_version < step.version

    @cached_property
    def start(self) -> date:
        read = self._nearest(START)
        return date.fromisoformat(str(read.value)) if read else self._manifest.period

    def parameter(self, name: str, day: date) -> ParameterRead:
        if name == START:
            return setting(name, day, self.start.isoformat())
        if name in ROOT_FACTS:
            return setting(name, day, False)
        if name.startswith(INCLUDES):
            asked = Period(day, Cadence(name.removeprefix(INCLUDES)))
            own = Period(self._manifest.period, self._step.cadence)
            return setting(name, day, asked.stop > self.start and asked.start < own.stop)
        if name != RULE_SET and not self._is_older:
            raise PocError(
                f"{self._step.name} asks for the parameter {name} on {day}, which the revision does not "
                f"record, though the step declares no change since version {self._manifest.step_version}."
            )
        return ParameterRead(**asdict(self.book.ruling(name, day, as_before=True)))

    def names_in(self, section: str, day: date) -> list[str]:
        """A section's parameters today, if the step has changed since and so may know more of them."""
        return self.book.names_in(section, day) if self._is_older else []

    @cached_property
    def book(self) -> RuleBook:
        """The rule files, pinned as the data root then was."""
        read = self._nearest(RULE_SET)
        return RuleBook(str(read.value) if read and read.overridden else None)

    def _nearest(self, name: str) -> ParameterRead | None:
        """From the revision itself, or else from the nearest one behind it that recorded this."""
        waiting = deque([self._manifest])
        seen = set()
        while waiting:
            manifest = waiting.popleft()
            for read in manifest.parameters:
                if read.name == name:
                    return read
            for upstream in manifest.upstream:
                if upstream.revision and upstream.revision not in seen:
                    seen.add(upstream.revision)
                    waiting.append(self._store.manifest(upstream.asset, upstream.period, upstream.revision))
        return None
