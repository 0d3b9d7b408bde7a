"""A synthetic week in memory, which a test can damage, check, repair and total."""

import numpy as np

from poc_pipeline.losses.weekly import regional_block_losses, weekly_from_blocks
from poc_pipeline.meters.accounts import ACCOUNTS, accounts_between, needed_blocks
from poc_pipeline.meters.checks.findings import suggested_repairs
from poc_pipeline.meters.checks.tolerances import tolerances_with
from poc_pipeline.meters.frames import accounts_frame
from poc_pipeline.meters.gaps import require
from poc_pipeline.meters.loose import LooseFiles, findings_table, metered_energy
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_register

FAULTS = ("missing", "reversed_polarity", "wrong_ct_ratio", "clock_shift", "stuck", "conflicting_duplicate")
_REGISTERS = {
    "master": "master.dat",
    "formulas": "FICTMTRS.CFG",
    "pairs": "meter_pairs.csv",
    "buses": "meter_buses.csv",
    "accounts": "accounts.csv",
}


class Week:
    def __init__(self, grid, without=()):
        self.grid, self.wh, self.extra_files = grid, dict(grid.wh), []
        content = grid.registers()
        self.registers = {role: Source(name, content[name]) for role, name in _REGISTERS.items()}
        self.accounts = self.registers["accounts"]
        for role in without:
            del self.registers[role]

    def inject(self, fault, location, random, blocks=slice(None)):
        wh = self.wh[location].copy()
        start = int(random.integers(500))
        stretch = slice(start, start + int(random.integers(24, 170)))
        if fault == "missing":
            del self.wh[location]
            return
        if fault == "reversed_polarity":
            wh[blocks] *= -1
        elif fault == "wrong_ct_ratio":
            true_ratios = [
                ratio for ratio in (500, 800, 1000, 2000, 3000) if ratio != self.grid.ct_ratio[location]
            ]
            wh[blocks] *= self.grid.ct_ratio[location] / random.choice(true_ratios)
        elif fault == "clock_shift":
            wh[blocks] = np.roll(wh, random.choice([-8, -3, -1, 1, 2, 4]))[blocks]
        elif fault == "stuck":
            wh[stretch] = wh[start] * random.integers(2)
        elif fault == "conflicting_duplicate":
            wh[stretch] *= random.choice([0.8, 1.1])
            name = random.choice(["again.npc", "zonal.npc"])
            self.extra_files.append(Source(f"{location}/{name}", self.grid.text([location], {location: wh})))
            return
        self.wh[location] = wh

    def files(self):
        return LooseFiles(
            [Source("week.npc", self.grid.text(list(self.wh), self.wh)), *self.extra_files], **self.registers
        )

    def findings(self, *tolerances):
        return findings_table(self.files(), tolerances_with(tolerances), note=print)

    def accept(self, findings):
        self.registers["repairs"] = Source("repairs.csv", csv_text(suggested_repairs(findings)).encode())

    def loss_pct(self):
        energy, _ = metered_energy(self.files(), note=print)
        accounts = accounts_between(read_register(self.accounts, ACCOUNTS), *energy.blocks[[0, -1]])
        require(energy.complete(), needed_blocks(accounts, energy), "")
        blocks = regional_block_losses(accounts_frame(accounts, energy.row_of, energy, energy.blocks))
        return weekly_from_blocks(blocks).loss_pct.to_numpy()
