"""The other methods, what-if and a day of snapshots, each as a whole process.

python benchmarks/method_speed.py [--snapshots 96]
"""

import argparse
import multiprocessing
import tempfile
from dataclasses import replace
from pathlib import Path

from timing import POC, matpower_file, process, report

NATIONAL = matpower_file("case9241pegase")
FEW_SNAPSHOTS = 8


def write_day(folder, count):
    """Load and generation follow a daily swing, and each load also wanders by itself."""
    import numpy as np

    from poc_pipeline.network.matpower.writer import matpower_text
    from poc_pipeline.network.read import read_case
    from poc_pipeline.sources import read_sources

    case, random = read_case(read_sources(NATIONAL)), np.random.default_rng(1)
    loads, units = case.loads, case.generators
    for block in range(count):
        level = 0.95 - 0.05 * np.cos(2 * np.pi * block / count)
        scale = level * random.normal(1, 0.02, len(loads))
        scale *= level * loads["p_mw"].sum() / (scale @ loads["p_mw"])
        snapshot = replace(
            case,
            loads=loads.assign(p_mw=scale * loads["p_mw"], q_mvar=scale * loads["q_mvar"]),
            generators=units.assign(p_mw=level * units["p_mw"]),
        )
        for name in ("day", "few")[: 1 + (block < FEW_SNAPSHOTS)]:
            (folder / name).mkdir(exist_ok=True)
            (folder / name / f"block{block + 1:02d}.m").write_text(matpower_text(snapshot))


def main(folder, snapshots):
    out = "--out", folder / "out"
    process(*POC, "study", matpower_file("case9"), *out)
    average = "study", matpower_file("case3375wp"), "--method", "average"
    report("Average participation on case3375wp", *process(*POC, *average, *out, repeats=3))
    report(
        "poc study on case9, which is nearly all start-up",
        *process(*POC, "study", matpower_file("case9"), *out),
    )
    report(
        "Marginal participation on case9241pegase",
        *process(*POC, "study", NATIONAL, "--method", "marginal", *out),
    )
    report("What-if on case9241pegase", *process(*POC, "whatif", NATIONAL, "--add-generator", "100:200"))
    report("All methods compared on case9241pegase", *process(*POC, "compare", NATIONAL, *out))

    writer = multiprocessing.Process(target=write_day, args=(folder, snapshots))
    writer.start()
    writer.join()
    for name, count in (("few", FEW_SNAPSHOTS), ("day", snapshots)):
        wall_s, processor_s, peak_mb = process(*POC, "study", folder / name, *out)
        report(f"Each of {count} snapshots of case9241pegase", wall_s / count, processor_s / count, peak_mb)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--snapshots", type=int, default=96)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), max(parser.parse_args().snapshots, FEW_SNAPSHOTS))
