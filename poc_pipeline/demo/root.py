"""Where a demo goes, and what to do if something is there already."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import chain
from pathlib import Path

from poc_pipeline.demo.grids.any_case import grid_around
from poc_pipeline.demo.grids.india import india
from poc_pipeline.demo.inputs import DemoInputs
from poc_pipeline.demo.timeline import USUAL_TIMELINE, Timeline
from poc_pipeline.errors import UsageError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.blank_root import create_root
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.root import DataRoot, root_path
from poc_pipeline.rules.book import RuleBook
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.sources import Source, is_clutter
from poc_pipeline.store.manifest import sha256_of

OPTIONS_FILE = ".demo.json"
SPARE_ROOT = Path("demo")
# Meter files give the year in two digits.
LAST_START = date(2060, 12, 1)


@dataclass(frozen=True)
class Options:
    """What the user asked for. None is whatever is usual, or whatever an earlier demo had."""

    case: tuple[Source, ...] = ()
    meters: int | None = None
    rules: str | None = None
    start: Period | None = None

    def given(self) -> dict[str, object]:
        case = sha256_of(b"".join(file.data for file in self.case)) if self.case else None
        start = self.start.label if self.start else None
        options = {"case": case, "meters": self.meters, "rules": self.rules, "start": start}
        return {name: value for name, value in options.items() if value is not None}


def demo_path(given: Path | None) -> Path:
    """The data root; but ./demo if none is named and ./data holds something else, as in a checkout."""
    path = root_path(given)
    named = given or os.environ.get("POC_DATA")
    return path if named or _is_vacant(path) or (path / OPTIONS_FILE).is_file() else SPARE_ROOT


def holds_demo(path: Path, options: Options) -> bool:
    """Whether the folder has this demo already. One that has anything else is refused."""
    if _is_vacant(path):
        return False
    try:
        earlier = dict(json.loads((path / OPTIONS_FILE).read_bytes()))
    except (OSError, ValueError, TypeError):
        raise UsageError(
            f"{path} is not empty, and the demo never overwrites anything. Name a new folder with --data."
        ) from None
    if changed := [f"--{name}" for name, value in options.given().items() if earlier.get(name) != value]:
        raise UsageError(
            f"{path} holds an earlier demo, made with another {' and '.join(changed)}. "
            "Name a new folder with --data, or delete that one."
        )
    return True


def write_demo(
    path: Path,
    options: Options,
    progress: Progress = lambda done, total: None,
    note: Callable[[str], None] = lambda text: None,
) -> None:
    """Write a new root's inputs, all of them or none."""
    timeline = Timeline(options.start) if options.start else USUAL_TIMELINE
    first_start = min(rules.first_day for rules in rule_sets().values())
    if not first_start <= timeline.start <= LAST_START:
        raise UsageError(f"--start must be a month from {first_start:%Y-%m} to {LAST_START:%Y-%m}.")
    grid = grid_around(options.case) if options.case else india()
    rules = options.rules or RuleBook().rule_set(timeline.start).name
    inputs = DemoInputs(grid, rules, options.meters, timeline)
    meter_count = len(inputs.meters.master)
    record = options.given() | {"rules": inputs.rules}
    create_root(path, chain(inputs.files(progress), [(OPTIONS_FILE, json.dumps(record))]))
    for remark in grid.peak.case.notes:
        note(remark)
    if options.meters and options.meters < meter_count:
        note(f"This grid needs at least {meter_count:,} meters, so it has that many.")
    note(
        f"Wrote synthetic inputs to {path}: {len(grid.buses):,} buses, {len(grid.region_of):,} DICs, "
        f"and {len(timeline.weeks)} weeks of {meter_count:,} meters, under the {inputs.rules} rules."
    )


def demo_periods(root: DataRoot) -> list[Period]:
    """Those for which a demo has inputs."""
    timeline = Timeline(Period.containing(Cadence.MONTH, root.settings.start))
    return [*timeline.periods(Cadence.QUARTER), *timeline.weeks, *timeline.corridor_days, *timeline.months]


def _is_vacant(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and all(is_clutter(entry.name) for entry in path.iterdir()))
