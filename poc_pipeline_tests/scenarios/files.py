"""Case files and registers for the commands to read."""

from dataclasses import replace

import pandas as pd

from poc_pipeline.network.matpower.writer import matpower_text
from poc_pipeline_tests.network.grids import case_named
from poc_pipeline_tests.support import matpower_case, poc

RTS = matpower_case("case24_ieee_rts")
RTS_COST_RS = 38 * 100_000


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def write_case(path, case):
    return write(path, matpower_text(case))


def rts_at(level):
    """The IEEE reliability test system with its low-voltage loads scaled."""
    case = case_named("case24_ieee_rts")
    scale = case.loads["bus"].astype(int).le(10).map({True: level, False: 1.0})
    return replace(case, loads=case.loads.assign(p_mw=case.loads["p_mw"] * scale))


class Results:
    """What a command that succeeded printed, and its tables by name."""

    def __init__(self, command, case, out, *options):
        self.outcome, self.out = poc(command, case, "--out", out, *options), out
        assert self.outcome.status == 0, self.outcome.err
        self.notes = self.outcome.err

    def __getitem__(self, name):
        return pd.read_csv(self.out / f"{name}.csv")

    def by(self, name, *key):
        return self[name].set_index(list(key)).sort_index()
