"""What a month's work costs as a data root grows: `python -m benchmarks.years FOLDER [MONTHS ...]`.

The root is the smallest that shows the growth: five DICs, no meters, the 2020 rules, and every month but the
last issued. A root that FOLDER has already is kept.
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


def grow(path, month_count):
    """Adds months to a root until it has this many."""
    from poc_pipeline.collector import collect_less_often
    from poc_pipeline.periods import Cadence
    from poc_pipeline.pipeline import finality
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.inputs import LiveInputs
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline.pipeline.runner import calculate, publish
    from poc_pipeline_tests.releases import histories

    collect_less_often()
    histories.FIRST_MONTHS[RULES] = FIRST_MONTH
    histories.meter_table = lambda week: ""
    histories.write_inputs(path, RULES, month_count)
    (path / "poc.toml").write_text(f'rules = "{RULES}"\n' + (path / "poc.toml").read_text())
    root = DataRoot.open(path)
    shutil.rmtree(root.inputs / "meters")
    for register in ("master", "accounts"):
        (root.inputs / f"registers/{register}.csv").unlink()
    steps = catalog()
    for month in root.periods(Cadence.MONTH):
        if root.store.final_record("bills", month.start):
            continue
        inputs = LiveInputs(root, steps)
        for step in steps.of_cadence(Cadence.MONTH):
            if not root.store.draft_revision(step.name, month.start):
                publish(root.store, step, month, calculate(step, month, inputs, steps, checks_rows=False))
        if month.stop <= root.settings.end:
            finality.issue(root, month, month.stop + timedelta(days=15))


def measure(path, month_count):
    year, month = divmod(FIRST_MONTH.year * 12 + month_count - 1, 12)
    last = f"{year}-{month + 1:02}"
    for pointer in path.glob(f"store/current/*/{last}-01"):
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
