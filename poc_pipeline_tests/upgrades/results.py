"""What each step makes of fixed inputs. `python -m poc_pipeline_tests.upgrades.results` records it again.

A step reads the inputs and the upstream tables that the last release froze, under today's rules. So a change
to one step moves only that step's lines. An upstream asset that the release lacked is made afresh.
"""

import math
import sys
import tempfile
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.runner import calculate, publish
from poc_pipeline.store.manifest import ParameterRead, sha256_of
from poc_pipeline.store.schema import Type
from poc_pipeline_tests.releases import histories
from poc_pipeline_tests.releases.frozen import unpacked

RELEASE = "4bec2cf"
RECORD = Path(__file__).with_name("results.txt")
COMMAND = "python -m poc_pipeline_tests.upgrades.results"
CORRIDOR = {
    "registers/corridor_areas.csv": "area,parent,import_ttc_mw,export_ttc_mw,trm_mw\n"
    "Hill,,,,\nCoast,,100,,10\n",
    "corridor/requests/day.csv": "id,category,from_area,to_area,mw,received_at,date,first_block,last_block\n"
    "A-1,advance,Hill,Coast,70,{eve} 11:00,{day},1,96\nA-2,advance,Hill,Coast,60,{eve} 12:00,{day},69,88\n",
}


class Line(NamedTuple):
    """One table over all its periods: a digest of what is exact, and a sum for each column of fractions."""

    step: str
    version: str
    table: str
    rows: str
    digest: str
    sums: tuple[float, ...]

    def __str__(self):
        return " ".join([*self[:5], *(f"{each:.11g}" for each in self.sums)])

    def has_result_of(self, other):
        return (self.rows, self.digest, len(self.sums)) == (
            other.rows,
            other.digest,
            len(other.sums),
        ) and all(
            math.isclose(own, others, rel_tol=1e-8, abs_tol=1e-6)
            for own, others in zip(self.sums, other.sums, strict=True)
        )


class FixedInputs(LiveInputs):
    def __init__(self, root):
        super().__init__(root, catalog())
        self.root = root
        self.frozen = {name for name in catalog().steps if root.store.periods(name)}
        self.results = {}
        self.remade = {}

    def parameter(self, step, name, day):
        read = super().parameter(step, name, day)
        if read.basis == "setting":
            return read
        return ParameterRead(**asdict(self.root.settings.rules.ruling(name, day)))

    def revision(self, step, period, even_stale=False):
        # The last release kept no pool_payers, which a month's arrears need from the months before it.
        lacks_payers = step.name == "assessed_lines" and period.start == self.root.settings.start
        if (step.name in self.frozen and not lacks_payers) or not self.root.includes(period):
            return self.store.current(step.name, period.start)
        if (step.name, period.start) not in self.remade:
            result = self.result(step, period)
            self.remade[step.name, period.start] = result and publish(self.store, step, period, result)
        return self.remade[step.name, period.start]

    def result(self, step, period):
        """None if the step refuses these inputs."""
        if (step.name, period.start) not in self.results:
            try:
                self.results[step.name, period.start] = calculate(
                    step, period, self, catalog(), checks_rows=False
                )
            except PocError as error:
                print(f"{step.name} refuses the fixed inputs of the {period}: {error}")
                self.results[step.name, period.start] = None
        return self.results[step.name, period.start]

    def remade_behind(self, slot):
        """The steps whose code of today shaped a result."""
        result = self.results[slot]
        parents = [each for each in result.reads.upstream if each in self.remade] if result else []
        return {slot[0]}.union(*map(self.remade_behind, parents))


def periods_of(cadence, rules):
    """The first month has the opening balances, and the second has a part 3."""
    first, second = histories.months(rules, 2)
    if cadence is Cadence.MONTH:
        return [first, second] if rules == "2015" else [second]
    day = second.start if cadence is Cadence.QUARTER else first.start + timedelta(days=22)
    return [Period.containing(cadence, day)]


def line_of(step, version, table, frames):
    frame = pd.concat(frames, ignore_index=True) if frames else table.empty()
    fractions = [field.name for field in table.fields if field.type is Type.NUMBER]
    exact = frame.assign(**{name: frame[name].isna() for name in fractions})
    # As whole numbers, times are many times quicker to write.
    times = {field.name: "int64" for field in table.fields if field.type is Type.TIME and not field.nullable}
    digest = sha256_of(exact.astype(times).to_csv(index=False, lineterminator="\n").encode())[:10]
    # Rows weigh differently, so that a swap shows. No term is negative, so that none cancels another.
    weights = 1 + np.arange(len(frame)) * 0.618 % 1
    sums = tuple(float(((frame[name].abs() + frame[name] / 2) * weights).sum()) for name in fractions)
    return Line(step.name, version, table.name, str(len(frame)), digest, sums)


def fixed_inputs(rules, folder):
    """With what a day's schedule needs, and without the meter files of other weeks, which cost time."""
    root = DataRoot.open(unpacked(RELEASE, rules, folder))
    (week,) = periods_of(Cadence.WEEK, rules)
    for path in (root.inputs / "meters").iterdir():
        if path.stem != week.key:
            path.unlink()
    (day,) = periods_of(Cadence.DAY, rules)
    for name, text in CORRIDOR.items():
        (root.inputs / name).parent.mkdir(parents=True, exist_ok=True)
        (root.inputs / name).write_text(text.format(day=day.key, eve=day.shifted(-5).key), encoding="utf-8")
    dics = root.inputs / "registers/dics.csv"
    pd.read_csv(dics).assign(state_loss_pct=2).to_csv(dics, index=False)
    return FixedInputs(root)


def todays_lines(folder):
    roots = {rules: fixed_inputs(rules, folder / rules) for rules in histories.FIRST_MONTHS}
    for step in catalog().steps.values():
        results, behind = [], set()
        for rules in step.rule_sets or roots:
            for period in periods_of(step.cadence, rules):
                results.append(roots[rules].result(step, period))
                behind |= roots[rules].remade_behind((step.name, period.start))
        names = [step.name, *sorted(behind - {step.name})]
        version = "v" + "+".join(str(catalog().steps[name].version) for name in names)
        for table in step.tables:
            frames = [table.from_parquet(result.tables[table.name]) for result in results if result]
            yield line_of(step, version, table, frames)


def recorded_lines():
    """A conflict's markers are passed over, and of its two sides the earlier version is kept."""
    rows = (text.split() for text in RECORD.read_text(encoding="utf-8").splitlines())
    lines = [Line(*row[:5], tuple(map(float, row[5:]))) for row in rows if row and row[0].isidentifier()]
    return {line.table: line for line in sorted(lines, key=lambda line: line.version, reverse=True)}


def undeclared(today, recorded):
    """The tables whose results changed, or that are new, while their step's version stayed."""
    versions = {(line.step, line.version) for line in recorded.values()}
    return [
        f"{line.table} of the step {line.step}"
        for line in today
        if (line.step, line.version) in versions
        and not (line.table in recorded and line.has_result_of(recorded[line.table]))
    ]


def refusal(tables):
    return (
        f"These changed, and their step's version did not: {', '.join(tables)}. Declare a Change, as in "
        f"docs/upgrades.md. If the change is declared and not yet released, delete the step's lines from "
        f"{RECORD.name}. Then run `{COMMAND}`."
    )


def record_text(today, recorded):
    """A blank line parts the steps, so that changes to two of them merge. Last digits rewrite nothing."""
    by_step = {}
    for line in today:
        old = recorded.get(line.table)
        kept = old if old and old[:3] == line[:3] and old.has_result_of(line) else line
        by_step.setdefault(line.step, []).append(f"{kept}\n")
    header = f"# Step, version, table, rows, digest and sums. Written by `{COMMAND}`.\n"
    return "\n".join([header, *("".join(by_step[name]) for name in sorted(by_step))])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = list(todays_lines(Path(scratch)))
    if changed := undeclared(lines, recorded_lines()):
        sys.exit(refusal(changed))
    RECORD.write_text(record_text(lines, recorded_lines()), encoding="utf-8", newline="\n")
