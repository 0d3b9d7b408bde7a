"""Damages case files at random. A reader must give a case or one of our own errors, and soon.

For a long run: python -m poc_pipeline_tests.network.fuzz SECONDS
"""

import random
import re
import sys
import time
import traceback
import warnings
from collections import Counter
from itertools import count

import numpy as np

from poc_pipeline.errors import PocError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.plausibility import solution_notes
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import Source
from poc_pipeline_tests.network.raw_files import CASES, EVERY_KIND, raw_text, rawx_text

SAMPLES = {
    "every-kind.raw": raw_text(35, **EVERY_KIND),
    "every-kind.rawx": rawx_text(**EVERY_KIND),
    **{
        name: (CASES / name).read_text(encoding="utf-8")
        for name in ("version-36.raw", "short-table-line.raw", "induction-machine.raw", "dc-grid.m")
    },
    "code.m": (CASES / "clean.m").read_text(encoding="utf-8")
    + "mpc.dcline = [1 3 1 10 9 0 2 1 1 0 99 -9 9 -9 9 0 0];\nmpc.bus_name = {'a'; 'b'; 'c'; 'd'};\n"
    "k = mpc.bus(1, BASE_KV) / 400;\nif k\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) * sqrt(k^2);\nend\n",
}
NUMBERS = [
    "0",
    "-1",
    "1",
    "2",
    "3",
    "4",
    "99",
    "0.5",
    "-0.5",
    "1e-7",
    "1e-300",
    "1e11",
    "1e29",
    "-1e29",
    "1e999",
    "99999999999999999999",
    "NaN",
    "null",
]
JUNK = [*"xQ'\"/,;[]{}%=:(\n\0é", "", "\n0\n", "...", "true", '"\\ud800"', "[" * 3000, "9" * 6000]


def damaged(text, seed):
    dice = random.Random(seed)
    pieces = re.findall(r"[\w.+-]+|.", text, re.DOTALL)
    numbers = [at for at, piece in enumerate(pieces) if piece[-1].isdigit() and piece[0] in "-0123456789"]
    for _ in range(dice.randint(1, 4)):
        if dice.random() < 0.8:
            pieces[dice.choice(numbers)] = dice.choice(NUMBERS)
        else:
            pieces[dice.randrange(len(pieces))] = dice.choice(JUNK)
    lines = "".join(pieces).split("\n")
    if dice.random() < 0.2:
        at = dice.randrange(len(lines))
        lines[at : at + 1] = dice.choice([[], [lines[at]] * 2, [dice.choice(lines)]])
    return "\n".join(lines)


def outcome(name, seed):
    try:
        solution = solve_load_flow(read_case([Source(name, damaged(SAMPLES[name], seed).encode())]))
    except PocError:
        return "refused"
    assert np.isfinite(solution.branch_table().iloc[:, 3:]).all(axis=None)
    solution_notes(solution)
    return "solved"


if __name__ == "__main__":
    warnings.simplefilter("error")
    outcomes = Counter()
    slowest_s = 0.0
    for seed in count(int(sys.argv[2]) if sys.argv[2:] else 0):
        if (started := time.process_time()) > float(sys.argv[1]):
            break
        name = list(SAMPLES)[seed % len(SAMPLES)]
        try:
            outcomes[outcome(name, seed)] += 1
        except Exception:
            outcomes["crashed"] += 1
            print(name, seed, traceback.format_exc(limit=-2))
        slowest_s = max(slowest_s, time.process_time() - started)
    print(dict(outcomes), f"The slowest took {slowest_s:.2f} s.")
    sys.exit(outcomes["crashed"] > 0)
