"""The worked example with real meter files, and with DICs whose names could be mistaken for code."""

import numpy as np

from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import has_files
from poc_pipeline_tests.billing.small_root import SmallRoot

HILL, PLAINS, COAST = "=1+1", "<b>x</b>", "../x"
# Each Wh is 4 MWh, so these are 496 MW against 500 of access, 288 against 250, and 192 against 150.
STEADY_WH = {"NP-0001-A": 31.0, "NP-0002-A": 18.0, "NP-0003-A": 12.0, "NP-0004-A": 12.5}
METERING = {
    "master": "location,meter,ct_ratio,pt_ratio\n"
    + "".join(f"GN-0{number},{meter},1000,4000\n" for number, meter in enumerate(STEADY_WH, 1)),
    "accounts": "region,entity,location,sign\n"
    "North,Hill,GN-01,1\nNorth,Plains,GN-02,-1\nNorth,Coast,GN-03,-1\n",
}
_WEEKLY = ("meter_readings", "location_energy", "account_energy")


class MeteredRoot(SmallRoot):
    steps = catalog()

    def __init__(self, path, start="2019-06-01", end="2019-06-30", settings=""):
        super().__init__(path, start, end, settings)
        (path / "inputs/registers/levels.csv").unlink()
        for name, text in METERING.items():
            self.write(name, text)
        (path / "inputs/meters").mkdir()
        for week in self.root.periods(Cadence.WEEK):
            self.write_week(week.start)

    def write(self, register, text):
        super().write(register, text.replace("Hill", HILL).replace("Plains", PLAINS).replace("Coast", COAST))

    def write_week(self, monday, plains_first_wh=None):
        wh = np.repeat(np.array(list(STEADY_WH.values()))[:, None], 672, axis=1)
        wh[1, 0] = plains_first_wh or wh[1, 0]
        (self.path / f"inputs/meters/{monday}.npc").write_bytes(weekly_text(list(STEADY_WH), monday, wh))

    def _weekly_work(self, root):
        inputs = LiveInputs(root, self.steps)
        weeks = [week for week in root.periods(Cadence.WEEK) if has_files(self.steps, inputs, week)]
        return [(self.steps.steps[name], week) for week in weeks for name in _WEEKLY]

    def _steps_of(self, root, period):
        """With those that the period's rules leave empty, as a command runs them."""
        return self.steps.of_cadence(period.cadence)


def nodes(entry, kind=None):
    """Every node of a JSON tree, or those of one kind."""
    own = [entry] if kind in (None, entry["kind"]) else []
    return own + [
        node for child in entry.get("parts", []) + entry.get("grounds", []) for node in nodes(child, kind)
    ]


def assert_adds_up(tree):
    for node in nodes(tree):
        if "parts" in node:
            gap = abs(sum(part["value"] for part in node["parts"]) - node["value"])
            assert gap <= (0 if node["unit"] == "paise" else 0.005), node["label"]
