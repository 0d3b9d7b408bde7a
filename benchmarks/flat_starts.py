"""Whether each public case reaches the same solution from flat voltages as from its stored ones.

python benchmarks/flat_starts.py [CASE ...]    by default, MATPOWER's cases of up to 25,000 buses
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import call, matpower_file

from poc_pipeline.errors import PocError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.notes import is_warning
from poc_pipeline.network.plausibility import solution_notes
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import read_sources

OVER_25000_BUSES = ("case_ACTIVSg70k", "case_SyntheticUSA")
SAME_MW = 1e-3


def reaches_the_same(file):
    case = read_case(read_sources(file))
    stored = solve_load_flow(case)
    flat_case = replace(case, buses=case.buses.assign(v_pu=1.0, angle_deg=0.0))
    _, processor_s, flat = call(lambda: solve_load_flow(flat_case))
    gap_mw = np.abs(flat.p_from_mw - stored.p_from_mw).max()
    print(
        f"{file.name:<40}{len(case.buses):>7,} buses {processor_s:6.2f} s CPU, flows within {gap_mw:.0e} MW"
    )
    for note in filter(is_warning, solution_notes(stored)):
        print(f"    {note}")
    return gap_mw < SAME_MW


if __name__ == "__main__":
    public = sorted(matpower_file("case9").parent.glob("case*.m"))
    files = list(map(Path, sys.argv[1:])) or [file for file in public if file.stem not in OVER_25000_BUSES]
    others = []
    for file in files:
        try:
            if not reaches_the_same(file):
                others.append(file.name)
        except PocError as error:
            print(error)
            others.append(file.name)
    print(f"{len(files) - len(others)} of {len(files)} reach the same solution.", *others)
    sys.exit(bool(others))
