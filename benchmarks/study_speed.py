"""The Hybrid study beside a plain SciPy version, and beside one PyPSA load flow for each agent.

python benchmarks/study_speed.py            case9241pegase
python benchmarks/study_speed.py --sizes    how `poc study` grows, up to 70,000 buses
"""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from timing import POC, call, matpower_file, process, report

CASE = "case9241pegase"
SIZES = ["case118", "case1354pegase", "case3375wp", CASE, "case_ACTIVSg25k", "case_ACTIVSg70k"]
PYPSA_SAMPLE = 3


def whole_processes(out, repeats):
    case, script = matpower_file(CASE), Path(__file__).with_name("scipy_study.py")
    ours = process(*POC, "study", case, "--out", out, repeats=repeats)
    report("poc study, whole process, no audit tables", *ours)
    report(
        "poc study --audit short",
        *process(*POC, "study", case, "--out", out, "--audit", "short", repeats=repeats),
    )
    plain = process(sys.executable, script, case, out, repeats=repeats)
    report("SciPy script, whole process, no audit tables", *plain)
    print(f"poc study takes {ours[0] / plain[0]:.2f} of the script's time.")


def warm_studies(repeats):
    import numpy as np
    import scipy_study

    from poc_pipeline.allocation.hybrid import nodal_charges, nodal_sensitivities
    from poc_pipeline.allocation.tracing import supply_trace
    from poc_pipeline.network.load_flow import solve_load_flow
    from poc_pipeline.network.read import read_case
    from poc_pipeline.sources import read_sources

    case = read_case(read_sources(matpower_file(CASE)))

    def study():
        solution = solve_load_flow(case)
        trace, cost_rs = supply_trace(solution), np.full(len(case.branches), scipy_study.COST_RS)
        return nodal_charges(solution, trace, nodal_sensitivities(solution, trace), cost_rs).nodes

    study()
    *ours, nodes = call(study, repeats)
    report("Warm study, from the parsed case to nodal charges", *ours)
    *plain, expected = call(lambda: scipy_study.study(solve_load_flow(case)), repeats)
    report("The same in SciPy", *plain)
    gap = (nodes["charge_rs"] - expected["charge_rs"]).abs().max() / expected["charge_rs"].mean()
    print(f"{plain[0] / ours[0]:.1f} times as fast. The charges differ by at most {gap:.0e} of their mean.")
    one_load_flow_for_each(solve_load_flow(case), len(nodes))


def one_load_flow_for_each(solution, agent_count):
    """Each starts from the base case's voltages, and the time to build PyPSA's network is taken off."""
    from poc_pipeline.network.pypsa.cross_check import flow_difference_mw
    from poc_pipeline.network.pypsa.writer import to_pypsa

    def with_one_more_mw(load):
        loads = solution.case.loads
        moved = replace(solution.case, loads=loads.assign(p_mw=loads["p_mw"] + (loads.index == load)))
        return flow_difference_mw(replace(solution, case=moved))

    *building, _ = call(lambda: to_pypsa(solution), repeats=2)
    *solving, changes_mw = call(lambda: [with_one_more_mw(load) for load in range(PYPSA_SAMPLE)])
    assert all(0.1 < mw < 2 for mw in changes_mw), changes_mw
    each = [total / PYPSA_SAMPLE - once for total, once in zip(solving, building, strict=True)]
    report(f"One PyPSA load flow, mean of {PYPSA_SAMPLE}", *each)
    print(f"Extrapolated to {agent_count:,} agents: {each[0] * agent_count / 3600:.1f} hours.")


def sizes(out):
    for name in SIZES:
        figures = process(*POC, "study", matpower_file(name), "--out", out)
        nodes = (Path(out) / "nodes.csv").read_text().count("\n") - 1
        report(f"poc study {name} ({nodes:,} nodes)", *figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sizes", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    # SciPy's solver gains nothing from BLAS threads, and on a busy machine they slow it many times over.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        # The first study after installing also compiles the kernels.
        process(*POC, "study", matpower_file("case9"), "--out", folder)
        if options.sizes:
            sizes(folder)
        else:
            whole_processes(folder, options.repeats)
            warm_studies(options.repeats)
