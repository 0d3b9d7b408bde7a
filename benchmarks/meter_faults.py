"""Plants faults in the demo's meters, one at a time, and counts those that the checks find.

python -m benchmarks.meter_faults DEMO [--faults 400] [--seed 0] [--noise 0]

DEMO is a data root that `poc demo` wrote. It is only read: all the work is on arrays, in this process.
"""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from poc_pipeline.meters.accounts import ACCOUNTS, accounts_between
from poc_pipeline.meters.checks.buses import METER_BUSES, buses_from, opened_out
from poc_pipeline.meters.checks.earlier_weeks import WEEKS_COMPARED, EarlierWeek, History, declared_medians
from poc_pipeline.meters.checks.examine import examine
from poc_pipeline.meters.checks.tolerances import tolerances_with
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.loose import LooseFiles, metered_energy
from poc_pipeline.registers.studies import DECLARED_LOSSES
from poc_pipeline.sources import Source, read_sources
from poc_pipeline.tabular.reader import read_register

MATERIAL_POINTS = 0.1
MOST_NAMED = 3
BLOCKS = 672
FAULTS = {
    "reversed": lambda wh, random: -wh,
    "wrong ratio": lambda wh, random: wh * random.choice([0.5, 0.8, 1.25, 2]),
    "PT fuse": lambda wh, random: wh * random.choice([2 / 3, 2 / 3, 1 / 3]),
    "drift": lambda wh, random: wh * (1 + random.choice([-1, 1]) * random.uniform(0.03, 0.12)),
    "dead": lambda wh, random: np.zeros_like(wh),
    "stuck": lambda wh, random: np.full_like(wh, wh[0]),
    "clock": lambda wh, random: np.roll(wh, random.choice([-8, -4, 4, 8])),
}


class Week:
    def __init__(self, folder, registers):
        files = LooseFiles(
            read_sources(folder),
            master=registers["master"],
            formulas=registers["FICTMTRS"],
            pairs=registers["meter_pairs"],
            repairs=registers["meter_repairs"],
        )
        energy, _ = metered_energy(files, print)
        self.name = folder.name
        self.data = energy.data
        self.metering = energy.metering
        self.accounts = accounts_between(
            read_register(registers["accounts"], ACCOUNTS), *energy.blocks[[0, -1]]
        )
        self.buses = buses_from(read_register(registers["meter_buses"], METER_BUSES), self.metering.formulas)
        self.installed = {each.location: each for each in self.metering.master.installations}
        self.terms = opened_out([each.location for each in self.accounts], self.metering.formulas, ())

    def wh(self, location):
        return self.data.raw.values[self.data.raw.row_of[self.installed[location].meter]]

    def mwh(self, location):
        return self.wh(location) * self.installed[location].mwh_per_wh

    def changed(self, wh_of):
        """The readings with some meters' changed. A real fault moves the day registers too."""
        raw = self.data.raw
        values = raw.values.copy()
        changes = raw.register_changes.copy()
        for location, wh in wh_of.items():
            row = raw.row_of[self.installed[location].meter]
            changes[row, :, 0] += (wh.round(2) - values[row]).reshape(7, -1).sum(axis=1)
            values[row] = wh.round(2)
        return replace(self.data, raw=replace(raw, values=values, register_changes=changes))

    def outcome(self, data):
        """The week as a later one sees it."""
        energy = LocationEnergy(data, self.metering).complete()
        loss_mwh, loss_pct = {}, {}
        for region in {account.region for account in self.accounts}:
            own = [each for each in self.accounts if each.region == region]
            feeds = np.array([each.sign * energy.series(each.location).mwh for each in own])
            loss_mwh[region] = feeds.sum(axis=0)
            loss_pct[region] = float(np.mean(100 * loss_mwh[region] / feeds.clip(min=0).sum(axis=0)))
        return EarlierWeek(
            self.name, lambda names: energy.mwh[[energy.row_of[name] for name in names]], loss_mwh, loss_pct
        )

    def findings(self, data, history):
        energy = LocationEnergy(data, self.metering)
        return examine(
            energy, np.ones(BLOCKS, bool), self.buses, self.accounts, tolerances_with([]), history
        ).findings

    def with_checks(self, wh_of):
        """Real changes, which check meters see too."""
        checks = [pair for pair in self.metering.pairs if not pair.is_line and pair.location in wh_of]
        moved = {}
        for pair in checks:
            flowing = self.wh(pair.location) != 0
            gain = np.median(self.wh(pair.partner)[flowing] / self.wh(pair.location)[flowing])
            moved[pair.partner] = gain * wh_of[pair.location]
        return self.changed(wh_of | moved)

    def feeders(self, region, sign):
        """The meters of each of a region's stations (sign 1) or states (sign -1)."""
        own = (each for each in self.accounts if each.region == region and each.kind == "entity")
        return {each.entity: list(self.terms[each.location]) for each in own if each.sign == sign}

    def shutdown(self, region, station, blocks, random):
        """The other stations make the power up, or a state goes without. The loss moves by up to 4% of it."""
        stations = self.feeders(region, 1)
        stopped = stations.pop(station)
        lost_mwh = sum(map(self.mwh, stopped)) * blocks * random.uniform(0.96, 1.04)
        others = [meter for meters in stations.values() for meter in meters]
        state = max(self.feeders(region, -1).values(), key=lambda meters: sum(map(self.mwh, meters)).sum())
        takers, sign = (state, -1) if random.random() < 0.5 else (others, 1)
        growth = 1 + sign * lost_mwh / sum(map(self.mwh, takers))
        wh_of = {meter: self.wh(meter) * ~blocks for meter in stopped}
        return self.with_checks(wh_of | {meter: self.wh(meter) * growth for meter in takers})

    def add_noise(self, share, random):
        """Each feeder strays by itself from day to day, and its region's states make up the sum."""
        wh_of = {}
        for region in sorted({account.region for account in self.accounts}):
            stations, states = (
                [meter for meters in self.feeders(region, sign).values() for meter in meters]
                for sign in (1, -1)
            )
            growth = {
                meter: np.interp(np.arange(BLOCKS), np.linspace(0, BLOCKS, 15), random.normal(0, share, 15))
                for meter in stations + states
            }
            gained_mwh = sum(
                sign * self.mwh(meter) * growth[meter] * random.uniform(0.98, 1.02)
                for sign, meters in ((1, stations), (-1, states))
                for meter in meters
            )
            for meter in growth:
                made_up = gained_mwh / sum(map(self.mwh, states)) if meter in states else 0
                wh_of[meter] = self.wh(meter) * (1 + growth[meter] + made_up)
        self.data = self.with_checks(wh_of)


def some_blocks(random):
    """The whole week, or from half a day to five days of it."""
    length = BLOCKS if random.random() < 0.5 else int(random.integers(48, 480))
    start = int(random.integers(BLOCKS - length + 1))
    return (np.arange(BLOCKS) >= start) & (np.arange(BLOCKS) < start + length)


def main(demo, fault_count, seed, noise_pct, verbose):
    registers = {path.stem: Source.read(path) for path in (demo / "inputs" / "registers").iterdir()}
    weeks = [Week(folder, registers) for folder in sorted((demo / "inputs" / "meters").iterdir())]
    declared = declared_medians(read_register(registers["declared_losses"], DECLARED_LOSSES))
    random = np.random.default_rng(seed)
    if noise_pct:
        for week in weeks:
            week.add_noise(noise_pct / 100, random)
    sound = [week.outcome(week.data) for week in weeks]

    def history(number, latest=None):
        earlier = sound[max(0, number - WEEKS_COMPARED) : number]
        return History([*earlier[:-1], latest] if latest else earlier, declared)

    def count(label, what, findings):
        counts[label] += 1
        counts[label, "with findings"] += not findings.empty
        if verbose and not findings.empty:
            print(label, what, findings[["cause", "location", "blocks", "detail"]].to_numpy().tolist())

    counts = Counter()
    for number, week in enumerate(weeks):
        count("Sound weeks", week.name, week.findings(week.data, history(number)))
    for region in sorted(sound[0].loss_pct):
        for station in weeks[0].feeders(region, 1):
            number = int(random.integers(1, len(weeks)))
            data = weeks[number].shutdown(region, station, some_blocks(random), random)
            count("Real shutdowns", (station, number), weeks[number].findings(data, history(number)))
    for _ in range(fault_count):
        number = int(random.integers(len(weeks)))
        week = weeks[number]
        location = str(random.choice(list(week.installed)))
        kind = str(random.choice(list(FAULTS)))
        blocks = some_blocks(random)
        wh = week.wh(location).copy()
        wh[blocks] = FAULTS[kind](wh[blocks], random)
        data = week.changed({location: wh})
        faulty = week.outcome(data)
        points = max(abs(pct - sound[number].loss_pct[region]) for region, pct in faulty.loss_pct.items())
        if points < MATERIAL_POINTS:
            continue
        findings = week.findings(data, history(number))
        named = {name for names in findings.location for name in names.split(" or ")} - {""}
        is_found = location in named and len(named) <= MOST_NAMED
        is_witnessed = any(location in (pair.location, pair.partner) for pair in week.metering.pairs)
        groups = ["all", kind, "witnessed" if is_witnessed else "no witness"]
        groups.append("later weeks" if number else "first week")
        for group in groups:
            counts[group] += 1
            counts[group, "found"] += is_found
            counts[group, "alone"] += named == {location}
        if verbose and (not is_found or verbose > 1):
            print(f"week {number}, {location}, {kind}, {blocks.sum()} blocks, {points:.2f} points:", end=" ")
            print(findings[["cause", "location", "blocks", "formula"]].to_numpy().tolist())
        if number + 1 < len(weeks):
            after = weeks[number + 1]
            what = (location, kind, number, round(points, 2))
            count("Sound weeks after a fault", what, after.findings(after.data, history(number + 1, faulty)))

    for label in ("Sound weeks", "Real shutdowns", "Sound weeks after a fault"):
        print(f"{label}: {counts[label, 'with findings']} of {counts[label]} have a finding")
    print(f"Of {fault_count} faults, these move a region's loss by {MATERIAL_POINTS} points or more:")
    for group in ("all", "witnessed", "no witness", "first week", "later weeks", *FAULTS):
        found = counts[group, "found"]
        share = f"{found / max(counts[group], 1):6.1%}"
        print(
            f"  {group:<12}{counts[group]:4}, found {found:4} {share}, named alone {counts[group, 'alone']:4}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demo", type=Path)
    parser.add_argument("--faults", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--noise", type=float, default=0, help="Per cent by which each feeder strays by itself."
    )
    parser.add_argument("-v", action="count", default=0, help="List the misses and false alarms; twice, all.")
    arguments = parser.parse_args()
    main(arguments.demo, arguments.faults, arguments.seed, arguments.noise, arguments.v)
