"""Corridor allocation on a synthetic day: 96 blocks, 40 areas and 5,000 requests.

python benchmarks/corridor.py [--requests N]

Each area has a row of limits for each block, so that no two blocks are alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from poc_pipeline.scheduling.corridor.files import allocate_files
from poc_pipeline.scheduling.corridor.requests import CATEGORIES
from poc_pipeline.sources import read_sources

REPEATS = 3


def write_day(folder: Path, request_count: int) -> tuple[Path, Path]:
    random = np.random.default_rng(1)
    regions, groups, states = (
        [f"{kind}{n}" for n in range(count)] for kind, count in (("R", 5), ("G", 5), ("S", 30))
    )
    parents = [""] * len(regions) + regions + (regions + groups) * 3
    # Each limit takes about half to all of what is asked of it.
    size_mw = np.repeat([5.0, 3.0, 1.0], [len(regions), len(groups), len(states)]) * request_count / 2
    areas = pd.DataFrame({"area": regions + groups + states, "parent": parents, "trm_mw": size_mw / 20})
    areas = areas.merge(pd.DataFrame({"block": range(1, 97)}), how="cross")
    for column in ("import_ttc_mw", "export_ttc_mw"):
        areas[column] = (np.repeat(size_mw, 96) * random.uniform(1, 2.5, len(areas))).round()
    draw = partial(random.choice, size=request_count)
    requests = pd.DataFrame(
        {
            "id": [f"request-{n}" for n in range(request_count)],
            "category": draw(CATEGORIES),
            "from_area": draw(states),
            "to_area": draw(states),
            "mw": draw(80) + 1,
            "received_at": pd.Timestamp("2023-10-01 08:00") + pd.to_timedelta(draw(480), unit="min"),
            "exchange": draw(["first", "second", "third"]),
            "date": "2023-10-02",
        }
    )
    areas.to_csv(folder / "areas.csv", index=False)
    requests.to_csv(folder / "requests.csv", index=False)
    return folder / "areas.csv", folder / "requests.csv"


def report(what: str, work: Callable[[], object]) -> None:
    timings = []
    for _ in range(REPEATS):
        clock, processor = time.perf_counter(), sum(os.times()[:4])
        work()
        timings.append((time.perf_counter() - clock, sum(os.times()[:4]) - processor))
    print("{:<44}{:6.2f} s{:8.2f} s of processor time".format(what, *min(timings)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=5_000)
    with tempfile.TemporaryDirectory() as folder:
        files = write_day(Path(folder), parser.parse_args().requests)
        allocate = partial(allocate_files, *map(read_sources, files), [])
        table = allocate({}).allocations
        print(
            f"{len(table):,} rows, of which {(table['reason'] != '').mean():.0%} are cut. Best of {REPEATS}:"
        )
        report("From files to tables", partial(allocate, {}))
        report("The same, with --reoffer", partial(allocate, {"reoffer": True}))
        command = [sys.executable, "-m", "poc_pipeline", "corridor", *map(str, files)]
        report(
            "The whole command, with start-up and CSV",
            partial(subprocess.run, command, check=True, capture_output=True),
        )
    print(f"Load average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
