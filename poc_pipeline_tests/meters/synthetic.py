"""A seeded, synthetic grid whose buses balance and whose lines lose a little. Benchmarks use it too."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.periods import Cadence, Period

MONDAY = date(2019, 4, 1)
WEEK = Period(MONDAY, Cadence.WEEK)
BLOCKS = 672
PT_RATIO = 3636.3636
METERS_IN_A_CORRIDOR = 12
REGIONS = ("NR", "WR", "SR", "ER", "NER")


@dataclass
class Grid:
    """Corridors of a station, a line and a load bus. Every meter reads positive when power leaves its bus."""

    wh: dict = field(default_factory=dict)
    ct_ratio: dict = field(default_factory=dict)
    formulas: dict = field(default_factory=dict)
    accounts: list = field(default_factory=list)
    pairs: list = field(default_factory=list)
    buses: list = field(default_factory=list)

    def registers(self):
        master = [
            f"{name} {serial(name)} {ct} {PT_RATIO} 400 KV FEEDER" for name, ct in self.ct_ratio.items()
        ]
        formulas = [f"01 ({name}) M1\n    {text}" for name, text in self.formulas.items()]
        files = {
            "master.dat": ["LOC_ID METER NO. CTR PTR PLACE", *master],
            "FICTMTRS.CFG": ["FSTART", *formulas, "END"],
            "accounts.csv": ["region,entity,location,sign", *self.accounts],
            "meter_pairs.csv": ["main,check,far_end", *self.pairs],
            "meter_buses.csv": ["location", *self.buses],
        }
        return {name: "\n".join([*lines, ""]).encode() for name, lines in files.items()}

    def text(self, names=None, wh=None):
        names = list(self.wh) if names is None else names
        values = np.array([(wh or {}).get(name, self.wh[name]) for name in names])
        return weekly_text([serial(name) for name in names], MONDAY, values)

    def write_root(self, folder, meters_in_a_file=10):
        inputs = folder / "inputs"
        for name in ("registers", "meters"):
            (inputs / name).mkdir(parents=True)
        (folder / "poc.toml").write_text("start = 2019-04-01\nend = 2019-04-30\nsynthetic = true\n")
        for name, content in self.registers().items():
            (inputs / "registers" / name).write_bytes(content)
        names = list(self.wh)
        for first in range(0, len(names), meters_in_a_file):
            (inputs / "meters" / f"{first:06}.npc").write_bytes(
                self.text(names[first : first + meters_in_a_file])
            )
        return folder


def serial(location):
    return f"NP-{location}"


def synthetic_grid(corridors, seed=0, regions=REGIONS):
    """In each corridor, units 01 and 02 feed lines 03 and 04, whose far ends 05 and 06 feed loads 07 to 09.

    10, 11 and 12 are the check meters of 01, 03 and 07.
    """
    random, grid = np.random.default_rng(seed), Grid()
    angle = 2 * np.pi * np.arange(BLOCKS) / 96

    def profile(mean_mwh):
        daily = random.uniform(0.1, 0.25) * np.sin(angle + random.uniform(0, 1.5))
        drift = np.convolve(random.normal(0, 0.02, BLOCKS + 7), np.ones(8) / 8**0.5, "valid")
        return mean_mwh * random.uniform(0.7, 1.3) * (1 + daily + drift)

    for number in range(corridors):
        loads = [profile(50), profile(35), profile(25)]
        share = random.uniform(0.4, 0.6)
        received = [share * sum(loads), (1 - share) * sum(loads)]
        sent = [mwh * (1 + random.uniform(0.008, 0.02) * mwh / mwh.mean()) for mwh in received]
        first_unit = profile(45)
        flows = [-first_unit, first_unit - sum(sent), *sent, *(-mwh for mwh in received), *loads]
        ids = [None, *(f"C{number}-{place:02}" for place in range(1, METERS_IN_A_CORRIDOR + 1))]
        flows = [mwh * (1 + random.uniform(-0.002, 0.002)) for mwh in flows]
        # A check meter shares its main's CT and PT, so the two differ less than either does from the truth.
        flows += [flows[main] * (1 + random.uniform(-0.001, 0.001)) for main in (0, 2, 6)]
        for name, mwh in zip(ids[1:], flows, strict=True):
            grid.ct_ratio[name] = int(random.choice([1000, 1600, 2000]))
            grid.wh[name] = (mwh / (grid.ct_ratio[name] * PT_RATIO / 1e6)).round(2)
        for place, terms in ((91, (1, 2)), (92, (7, 8, 9)), (77, range(1, 5)), (78, range(5, 10))):
            grid.formulas[f"C{number}-{place}"] = " ".join(f"+({ids[term]})" for term in terms)
        region = regions[number % len(regions)]
        grid.accounts += [
            f"{region},Station {number},C{number}-91,-1",
            f"{region},State {number},C{number}-92,-1",
        ]
        grid.pairs += [f"{ids[1]},{ids[10]},", f"{ids[3]},{ids[11]},{ids[5]}", f"{ids[4]},,{ids[6]}"]
        grid.pairs.append(f"{ids[7]},{ids[12]},")
        grid.buses += [f"C{number}-77", f"C{number}-78"]
    return grid
