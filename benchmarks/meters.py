"""A synthetic week of meter files: parsing, the whole week to checked losses, and growth with size.

python -m benchmarks.meters [--meters 1000 10000 100000]

Run it from the repository's top folder. Each measurement has a new process, so that peak memory is its own.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

NATIONAL_METERS = 10_000
STEPS = (
    "meter_readings",
    "meter_findings",
    "location_energy",
    "account_energy",
    "block_losses",
    "weekly_losses",
)
# One meter in a hundred has a fault, so that the checks have work to do.
FAULTY_SHARE = 0.01


def write_week(folder: Path, meter_count: int) -> None:
    import numpy as np

    from poc_pipeline_tests.meters.synthetic import METERS_IN_A_CORRIDOR, synthetic_grid

    grid = synthetic_grid(-(-meter_count // METERS_IN_A_CORRIDOR))
    faults = (
        lambda wh: -wh,
        lambda wh: wh / 2,
        lambda wh: np.roll(wh, 2),
        lambda wh: np.full_like(wh, wh[0]),
    )
    faulty = np.random.default_rng(1).choice(list(grid.wh), int(FAULTY_SHARE * meter_count), replace=False)
    for number, location in enumerate(faulty):
        grid.wh[location] = faults[number % len(faults)](grid.wh[location])
    grid.write_root(folder)
    with (folder / "poc.toml").open("a") as settings:
        settings.write("[parameters]\nmetering.lowest_weekly_loss_pct = -15.0\n")


def add_earlier_weeks(folder: Path, meter_count: int) -> None:
    """Three sound weeks, worked out to their losses, for the checks to compare the week with."""
    import numpy as np

    from poc_pipeline.meters.raw.weekly_writer import weekly_text
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline_tests.meters.synthetic import METERS_IN_A_CORRIDOR, WEEK, serial, synthetic_grid
    from poc_pipeline_tests.steps import run_steps

    grid = synthetic_grid(-(-meter_count // METERS_IN_A_CORRIDOR))
    weeks = [WEEK.shifted(-back) for back in (1, 2, 3)]
    for days, earlier in enumerate(weeks, 1):
        wh = np.roll(np.array(list(grid.wh.values())), 96 * days, axis=1)
        text = weekly_text([serial(name) for name in grid.wh], earlier.start, wh)
        (folder / "inputs" / "meters" / f"{earlier.key}.npc").write_bytes(text)
    settings = folder / "poc.toml"
    settings.write_text(settings.read_text().replace(f"start = {WEEK.key}", f"start = {weeks[-1].key}"))
    unneeded = ["meter_findings", "reactive_account", "scheduling_losses"]
    run_steps(DataRoot.open(folder), weeks, leave_out=unneeded)


def plain_loop(files: list[Path]) -> int:
    """The least that any reader does: split each line, and keep the numbers of the data rows."""
    codes, values = [], []
    for file in files:
        for line in file.read_text("latin-1").splitlines():
            words = line.split()
            if len(words) == 33:
                codes.extend(map(int, words[1::2]))
                values.extend(map(float, words[2::2]))
    return len(values)


def our_reader(files: list[Path]) -> int:
    """From the files to checked arrays of meter × block, with each reading's flags, file and line."""
    from poc_pipeline.meters.raw.files import read_meter_files
    from poc_pipeline.meters.readings import gather
    from poc_pipeline.sources import Source

    return gather(read_meter_files(map(Source.read, files)).batches).raw.values.size


def parse(folder: Path, reader_name: str) -> dict:
    reader, files = globals()[reader_name], sorted((folder / "inputs" / "meters").iterdir())
    reader(files[:1])
    times = []
    for _ in range(3 if len(files) < 2_000 else 1):
        start, cpu_start = time.perf_counter(), time.process_time()
        count = reader(files)
        times.append((time.perf_counter() - start, time.process_time() - cpu_start))
    seconds, cpu_seconds = min(times)
    return {"seconds": seconds, "cpu_seconds": cpu_seconds, "readings": count}


def week(folder: Path, _: str) -> dict:
    """Every step and both publications, with imports, as `poc run` does them but for Dagster."""
    start = time.perf_counter()
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline.publications.catalog import write_publication
    from poc_pipeline.publications.weekly import METER_CHECKS, WEEKLY
    from poc_pipeline_tests.meters.synthetic import WEEK
    from poc_pipeline_tests.steps import run_step

    root = DataRoot.open(folder)
    manifests = {name: run_step(root, catalog().steps[name], WEEK).manifest for name in STEPS}
    for publication in (METER_CHECKS, WEEKLY):
        write_publication(root, publication, WEEK)
    findings = manifests["meter_findings"].tables["meter_findings"].rows
    return {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time(), "findings": findings}


def command(folder: Path, _: str) -> dict:
    start = time.perf_counter()
    from poc_pipeline_tests.support import poc

    outcome = poc(
        "run", "week", "2019-04-01", "--upto", "weekly_losses", "--upto", "meter_findings", "--data", folder
    )
    assert outcome.status == 0, outcome.err
    return {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time()}


def in_new_process(task: str, folder: Path, argument: object = "") -> dict:
    line = [sys.executable, "-m", "benchmarks.meters", "--task", task, str(folder), str(argument)]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)


def show(label: str, result: dict, more: str = "") -> None:
    times = f"{result['seconds']:7.2f} s ({result['cpu_seconds']:.2f} s of CPU)"
    print(f"  {label:<24}{times}, peak {result['peak_gb']:.2f} GB{more}", flush=True)


def measure(meter_count: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, again = Path(scratch) / "first", Path(scratch) / "again"
        in_new_process("write", folder, meter_count)
        size_mb = sum(file.stat().st_size for file in (folder / "inputs" / "meters").iterdir()) / 1e6
        print(f"{meter_count:,} meters, {size_mb:,.0f} MB; load average {os.getloadavg()[0]:.1f}")
        plain, ours = (in_new_process("parse", folder, reader) for reader in ("plain_loop", "our_reader"))
        assert plain["readings"] == ours["readings"]
        show("plain loop", plain)
        show("our reader", ours, f", {plain['seconds'] / ours['seconds']:.1f} times as fast")
        if meter_count == NATIONAL_METERS:
            shutil.copytree(folder, again)
        whole = in_new_process("week", folder)
        each = f", {1000 * whole['seconds'] / meter_count:.2f} ms a meter, {whole['findings']:,} findings"
        show("files to reports", whole, each)
        if again.exists():
            later = shutil.copytree(again, Path(scratch) / "later")
            show("the same by `poc run`", in_new_process("command", again))
            in_new_process("earlier", later, meter_count)
            show("after three other weeks", in_new_process("command", later))


def run_task(task: str, folder: str, argument: str) -> None:
    if writer := {"write": write_week, "earlier": add_earlier_weeks}.get(task):
        result = writer(Path(folder), int(argument)) or {}
    else:
        result = {"parse": parse, "week": week, "command": command}[task](Path(folder), argument)
    print(json.dumps(result | {"peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, nargs="+", default=[1_000, 10_000, 100_000])
    parser.add_argument("--task", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.task:
        run_task(*arguments.task)
    else:
        for count in arguments.meters:
            measure(count)
