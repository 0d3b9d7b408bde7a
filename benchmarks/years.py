"""What a month's work costs as a data root grows: `python -m benchmarks.years FOLDER [MONTHS ...]`.

The root has five DICs, four meters and the 2020 rules. Every week is worked out, and every month but the last
is issued. A root that FOLDER has already is kept.
"""

import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

from benchmarks.timing import POC, call, process, report

RULES = "2020"
# Far enough back for every invoice to bear its own date.
FIRST_MONTH = date(2015, 1, 1)


def grow(path, month_count):
    """Adds months to a root until it has this many."""
    from poc_pipeline.periods import Cadence
    from poc_pipeline.pipeline import finality
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.inputs import LiveInputs
    from poc_pipeline.pipeline.planning import in_running_order
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline.pipeline.runner import calculate, publish
    from poc_pipeline.tuning import tune_process
    from poc_pipeline_tests.releases import histories

    tune_process()
    histories.FIRST_MONTHS[RULES] = FIRST_MONTH
    histories.write_inputs(path, RULES, month_count)
    (path / "poc.toml").write_text(f'rules = "{RULES}"\n' + (path / "poc.toml").read_text())
    root = DataRoot.open(path)
    steps = catalog()
    for period in in_running_order([*root.periods(Cadence.WEEK), *root.periods(Cadence.MONTH)]):
        if root.store.final_record("bills", period.start) and period.cadence is Cadence.MONTH:
            continue
        for step in steps.of_cadence(period.cadence):
            inputs = LiveInputs(root, steps)
            if inputs.standing(step, period).state in ("missing", "stale"):
                result = calculate(step, period, inputs, steps, checks_rows=False)
                publish(root.store, step, period, result)
        if period.cadence is Cadence.MONTH and period.stop <= root.settings.end:
            finality.issue(root, period, period.stop + timedelta(days=15))


def ticks(path, label):
    """`stale_drafts` judges every result after any change. All the sensors idle in the same way."""
    from benchmarks.sensor import Ticker
    from poc_pipeline.orchestration.home import open_instance
    from poc_pipeline.orchestration.sensors.stale_drafts import stale_drafts_sensor
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline.tuning import tune_process

    tune_process()
    root = DataRoot.open(path)
    with open_instance(root) as instance:
        tick = Ticker(stale_drafts_sensor(root, catalog()), instance)
        *after_a_change, message = call(tick)
        assert message == "Nothing is stale.", message
        report(f"{label}: a sensor's tick after a change", *after_a_change)
        report(f"{label}: a sensor's tick with nothing changed", *call(tick, repeats=3)[:2])


def in_own_process(*arguments):
    """So that the measured processes do not inherit its memory."""
    subprocess.run([sys.executable, "-m", "benchmarks.years", *map(str, arguments)], check=True)


def measure(path, month_count):
    year, month = divmod(FIRST_MONTH.year * 12 + month_count - 1, 12)
    last = f"{year}-{month + 1:02}"
    for pointer in path.glob(f"store/current/*/{last}-01"):
        pointer.unlink()
    commands = [("run", "month", last), ("status",), ("explain", "Plains", last), ("verify", "--since", last)]
    for command in [*commands, ("verify",)]:
        repeats = 3 if command[0] in ("status", "explain") else 1
        cost = process(*POC, *command, "--data", path, repeats=repeats)
        report(f"{month_count} months: poc {' '.join(command)}", *cost)
    in_own_process("--ticks", path, f"{month_count} months")


if __name__ == "__main__":
    if sys.argv[1] == "--grow":
        grow(Path(sys.argv[2]), int(sys.argv[3]))
        sys.exit()
    if sys.argv[1] == "--ticks":
        ticks(Path(sys.argv[2]), sys.argv[3])
        sys.exit()
    smaller = None
    for count in map(int, sys.argv[2:] or (1, 12, 120)):
        folder = Path(sys.argv[1]).resolve() / f"{count}-months"
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            if smaller:
                shutil.copytree(smaller, folder)
            in_own_process("--grow", folder, count)
        measure(folder, count)
        smaller = folder
