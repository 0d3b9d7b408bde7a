"""The worked example's data root, which tests change and run without Dagster."""

import copy
import json
import re
import shutil
from collections import defaultdict
from dataclasses import replace
from datetime import date
from unittest import mock

import numpy as np
import pandas as pd

from poc_pipeline.periods import BLOCK, Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.planning import steps_in_use
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline_tests.steps import refresh
from poc_pipeline_tests.support import poc

# Hill feeds Plains over line A, and Coast over A and B. No resistance, so flows can be worked by hand.
CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 400 1 1.1 0.9;
2 1 300 0 0 0 1 1 0 400 1 1.1 0.9;
3 1 200 0 0 0 1 1 0 400 1 1.1 0.9;
];
mpc.gen = [1 500 0 999 -999 1 100 1 999 0;];
mpc.branch = [
1 2 0 0.02 0 0 0 0 0 0 1 -360 360;
2 3 0 0.01 0 0 0 0 0 0 1 -360 360;
];
"""

REGISTERS = {
    "zones": "zone,region,billed_with\nHill,North,\nPlains,North,\nCoast,North,\n",
    "dics": (
        "dic,kind,zone,embedded_in,commissioned_on,exempt_from\n"
        "Hill,generator,,,,\nPlains,state,,,,\nCoast,state,,,,\n"
    ),
    "bus_map": "bus,zone\n1,Hill\n2,Plains\n3,Coast\n",
    "assets": (
        "asset,licensee,kind,ytc_rs,from_bus,to_bus,voltage_kv,circuit_km,"
        "in_service_from,region,state,billed_to,share_pct\n"
        "Line A,First Grid,ac_line,960000000,1,2,400,200,,,,,\n"
        "Line B,Second Grid,ac_line,240000000,2,3,400,100,,,,,\n"
    ),
    "cost_weights": "voltage_kv,weight,sil_mw\n400,1,400\n",
    "contracts": (
        "contract,kind,seller,buyer,target_region,mw,start,end,granted_on,operational_mw\n"
        "C1,lta,Hill,Plains,,250,01-01-2010,,,\n"
        "C2,lta,Hill,Coast,,150,01-01-2010,,,\n"
        "C3,lta,Hill,,North,100,01-01-2010,,,\n"
    ),
    "levels": "entity,mw,start,flags\nHill,500,1-1-2010,\nPlains,-290,1-1-2010,\nCoast,-195,1-1-2010,\n",
}
APPROVED_MW = {"Hill": 500, "Plains": 300, "Coast": 200}
HEADERS = {
    "receipts": "received_on,kind,dic,amount_rs,for_month\n",
    "short_term": "approval,kind,seller,buyer,mw,start,end\n",
    "ytc_revisions": "asset,notified_on,effective_from,ytc_rs\n",
    "opening_balances": "licensee,amount_rs\n",
    "waivers": "dic,waiver_pct\n",
}
LEVELS = Register(
    "levels",
    "Steady MW into the grid, each from a moment on.",
    (
        Column("entity", Kind.TEXT),
        Column("mw", Kind.NUMBER),
        Column("start", Kind.TIME),
        Column("flags", Kind.TEXT, required=False),
    ),
)


def _steady_energy(build):
    blocks = pd.date_range(build.period.start_time, periods=672, freq=BLOCK, unit="us")
    levels = build.register(LEVELS).sort_values("start", kind="stable")
    first_blocks = blocks.searchsorted(levels["start"])
    level_rows = defaultdict(lambda: np.full(len(blocks), -1))
    for row, (entity, first) in enumerate(zip(levels["entity"], first_blocks, strict=True)):
        level_rows[entity][first:] = row
    rows = np.concatenate([level_rows[entity] for entity in sorted(level_rows)])
    places = np.flatnonzero(rows >= 0)
    held = levels.iloc[rows[places]]
    energy = held.assign(
        block_start=blocks[places % len(blocks)],
        region="North",
        kind="entity",
        exempt=False,
        location=held["entity"],
        mwh=held["mw"] / 4,
    )
    return {"account_energy": energy, "missing_accounts": pd.DataFrame()}


# Meter files have their own tests, and a year of them would be slow.
_ENERGY = replace(catalog().steps["account_energy"], calculate=_steady_energy, needs=(), registers=(LEVELS,))
STEPS = Catalog([*(step for step in catalog().steps.values() if step.name != _ENERGY.name), _ENERGY])
_GROUPS = ("study", "rates", "billing")


class SmallRoot:
    steps = STEPS

    def __init__(self, path, start="2019-04-01", end="2019-04-30", settings=""):
        self.path = path
        (path / "inputs/registers").mkdir(parents=True)
        (path / "poc.toml").write_text(
            f'start = {start}\nend = {end}\n{settings}\n[parameters]\n"study.pypsa_check" = false\n'
        )
        for name, text in (REGISTERS | HEADERS).items():
            self.write(name, text)
        self._add_periods()

    def extend_to(self, end):
        settings = (self.path / "poc.toml").read_text()
        (self.path / "poc.toml").write_text(re.sub("end = .*", f"end = {end}", settings))
        self._add_periods()

    def _add_periods(self):
        quarters = self.root.periods(Cadence.QUARTER)
        overrides = self.path / "inputs/registers/approved_overrides.csv"
        text = overrides.read_text() if overrides.exists() else "quarter,dic,approved_mw\n"
        new = [quarter for quarter in quarters if quarter.key not in text]
        rows = (f"{quarter.key},{dic},{mw}\n" for quarter in new for dic, mw in APPROVED_MW.items())
        self.write("approved_overrides", text + "".join(rows))
        for period in quarters + self.root.periods(Cadence.MONTH):
            self.case_path(period.label).parent.mkdir(parents=True, exist_ok=True)
            self.case_path(period.label).write_text(CASE)

    @property
    def root(self):
        return DataRoot.open(self.path)

    def case_path(self, label="2019-Q2"):
        return self.path / "inputs/network" / label / "three.m"

    def write(self, register, text):
        (self.path / f"inputs/registers/{register}.csv").write_text(text)

    def add(self, register, *rows):
        with (self.path / f"inputs/registers/{register}.csv").open("a") as file:
            file.writelines(f"{row}\n" for row in rows)

    def add_column(self, register, *names):
        header, *rows = (self.path / f"inputs/registers/{register}.csv").read_text().splitlines()
        self.write(
            register,
            "".join(
                f"{line}\n"
                for line in [",".join([header, *names]), *(row + "," * len(names) for row in rows)]
            ),
        )

    def poc(self, *arguments):
        energy = self.steps.steps[_ENERGY.name]
        with mock.patch.dict(catalog().steps, {energy.name: energy}):
            return poc(*arguments, "--data", self.path)

    def json(self, *arguments):
        outcome = self.poc(*arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    def edit(self, register, old, new):
        text = (self.path / f"inputs/registers/{register}.csv").read_text()
        assert old in text
        self.write(register, text.replace(old, new))

    def set_parameter(self, name, value):
        with (self.path / "poc.toml").open("a") as file:
            file.write(f'"{name}" = {value}\n')

    def run(self):
        """Whatever is missing or stale, from the first week to the last month."""
        root = self.root
        refresh(root, [*self._weekly_work(root), *self._monthly_work(root)], self.steps)
        return self

    def _weekly_work(self, root):
        return [(_ENERGY, week) for week in root.periods(Cadence.WEEK)]

    def _monthly_work(self, root):
        for month in root.periods(Cadence.MONTH):
            for period in (month.within(Cadence.QUARTER), month):
                yield from ((step, period) for step in self._steps_of(root, period) if step.group in _GROUPS)

    def _steps_of(self, root, period):
        return steps_in_use(root, self.steps, period)

    def issue(self, month):
        with mock.patch.object(finality, "catalog", lambda: STEPS):
            return finality.issue(self.root, Period.parse(Cadence.MONTH, month))

    def notify(self, quarter):
        with mock.patch.object(finality, "catalog", lambda: STEPS):
            return finality.notify(self.root, Period.parse(Cadence.QUARTER, quarter))

    def copy(self, path):
        twin = copy.copy(self)
        twin.path = shutil.copytree(self.path, path)
        return twin

    def revision(self, asset, day="2019-04-01"):
        period = Period.containing(STEPS.steps[asset].cadence, date.fromisoformat(day))
        return Revision.required(self.root.store, asset, period)

    def table(self, name, day=None):
        """For the period that holds a day, or for all periods."""
        step = STEPS.maker_of[name]
        days = [day] if day else [period.key for period in self.root.periods(step.cadence)]
        return pd.concat([self.revision(step.name, each).table(name) for each in days], ignore_index=True)

    def lines(self, component, day="2019-04-01"):
        lines = self.table("bill_lines", day)
        return lines[lines["component"] == component]

    def amounts(self, component, day="2019-04-01"):
        return self.lines(component, day).groupby("dic")["amount_paise"].sum().to_dict()
