"""What a month's work costs as a data root grows: `python -m benchmarks.years FOLDER [MONTHS ...]`.

The root is the smallest that shows the growth: five DICs, four meters, the 2020 rules, and every month but
the last issued. Only the weekly assets that bills need are built. A root that FOLDER has already is kept.
"""

import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

from benchmarks.timing import POC, process, report

RULES = "2020"
# Far enough back for every invoice to bear its own date.
FIRST_MONTH = date(2015, 1, 1)
WEEKLY = ("meter_readings", "location_energy", "account_energy")


def grow(path, month_count):
    """Adds months to a root until it has this many."""
    import numpy as np

    from poc_pipeline.collector import collect_less_often
    from poc_pipeline.meters.raw.weekly_writer import weekly_text
    from poc_pipeline.periods import Cadence
    from poc_pipeline.pipeline import finality
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.inputs import LiveInputs
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline.pipeline.runner import calculate, publish
    from poc_pipeline_tests.releases import histories

    collect_less_often()
    histories.FIRST_MONTHS[RULES] = FIRST_MONTH
    histories.write_inputs(path, RULES, month_count)
    (path / "poc.toml").write_text(f'rules = "{RULES}"\n' + (path / "poc.toml").read_text())
    root = DataRoot.open(path)
    shutil.rmtree(root.inputs / "meters")
    (root.inputs / "meters").mkdir()
    wh = np.repeat(np.array(list(histories.STEADY_WH.values()))[:, None], 672, axis=1)
    for week in root.periods(Cadence.WEEK):
        text = weekly_text(list(histories.STEADY_WH), week.start, wh)
        (root.inputs / f"meters/{week.key}.npc").write_bytes(text)
    steps = catalog()
    for month in root.periods(Cadence.MONTH):
        if root.store.final_record("bills", month.start):
            continue
        inputs = LiveInputs(root, steps)
        work = [(steps.steps[name], week) for week in month.overlapping(Cadence.WEEK) for name in WEEKLY]
        for step, period in work + [(step, month) for step in steps.of_cadence(Cadence.MONTH)]:
            if not root.store.draft_revision(step.name, period.start):
                publish(root.store, step, period, calculate(step, period, inputs, steps, checks_rows=False))
        if month.stop <= root.settings.end:
            finality.issue(root, month, month.stop + timedelta(days=15))


def measure(path, month_count):
    year, month = divmod(FIRST_MONTH.year * 12 + month_count - 1, 12)
    last = f"{year}-{month + 1:02}"
    process(*POC, "run", "month", last, "--data", path)
    for pointer in path.glob(f"store/current/*/{last}-01"):
        if pointer.parent.name not in WEEKLY:
            pointer.unlink()
    commands = [("run", "month", last), ("status",), ("explain", "Plains", last), ("verify", "--since", last)]
    for command in [*commands, ("verify",)]:
        report(f"{month_count} months: poc {' '.join(command)}", *process(*POC, *command, "--data", path))


if __name__ == "__main__":
    if sys.argv[1] == "--grow":
        grow(Path(sys.argv[2]), int(sys.argv[3]))
        sys.exit()
    smaller = None
    for count in map(int, sys.argv[2:] or (1, 12, 120)):
        folder = Path(sys.argv[1]).resolve() / f"{count}-months"
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            if smaller:
                shutil.copytree(smaller, folder)
            # In a process of its own, whose memory the measured ones then do not inherit.
            subprocess.run(
                [sys.executable, "-m", "benchmarks.years", "--grow", folder, str(count)], check=True
            )
        measure(folder, count)
        smaller = folder
