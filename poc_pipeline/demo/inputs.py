"""Every file of a demo's data root."""

from collections.abc import Iterator

import pandas as pd

from poc_pipeline.demo.assets import asset_registers, waivers
from poc_pipeline.demo.contracts import contracts, short_term
from poc_pipeline.demo.corridors import Corridor
from poc_pipeline.demo.flows import Flows
from poc_pipeline.demo.grids.grid import Grid
from poc_pipeline.demo.meter_files import MeterFiles
from poc_pipeline.demo.meter_plan import plan_meters
from poc_pipeline.demo.parties import party_registers
from poc_pipeline.demo.settings import settings_text
from poc_pipeline.demo.studies import case_files, scenarios
from poc_pipeline.demo.timeline import USUAL_TIMELINE, Timeline
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.root import SETTINGS_FILE

NOTE_FILE = "SYNTHETIC.txt"
NOTE = """\
`poc demo` wrote this data root, and everything in it is synthetic.

The meter readings, contracts, costs, licensees and payments are invented, and so is the built-in grid.
Names of states and places make the results easy to read. No figure describes a real utility or station.

Change any input and run `poc status` to see what it affects. Delete the folder when you are done with it.
"""

Files = Iterator[tuple[str, bytes | str]]


class DemoInputs:
    def __init__(
        self, grid: Grid, rules: str, meter_count: int | None = None, timeline: Timeline = USUAL_TIMELINE
    ) -> None:
        self.grid = grid
        self.rules = rules
        self.flows = Flows.solve(grid, timeline)
        self.meters = MeterFiles(plan_meters(self.flows, meter_count))
        self.corridor = Corridor(self.flows)

    def files(self, progress: Progress) -> Files:
        """By their path in the root. They come one at a time, since a country's meters fill a gigabyte."""
        timeline = self.flows.timeline
        yield SETTINGS_FILE, settings_text(self.flows, self.rules)
        yield NOTE_FILE, NOTE
        for name, table in self._registers().items():
            if len(table):
                yield f"inputs/registers/{name}.csv", csv_text(table)
        yield "inputs/registers/FICTMTRS.CFG", self.meters.formula_text()
        yield from ((f"inputs/corridor/{name}", csv_text(table)) for name, table in self.corridor.files())
        yield from (
            (f"inputs/network/{name}", content)
            for name, content in case_files(self.grid, self.rules, timeline)
        )
        for done, week in enumerate(timeline.weeks):
            progress(done, len(timeline.weeks))
            yield from ((f"inputs/meters/{name}", content) for name, content in self.meters.week(week))

    def _registers(self) -> dict[str, pd.DataFrame]:
        flows = self.flows
        access = contracts(flows, with_gna=self.rules == "2020")
        deals = short_term(flows)
        neighbours = [(tie.region, tie.entity) for tie in flows.boundaries if tie.is_region]
        return {
            **party_registers(flows, access),
            **asset_registers(flows, deals),
            **self.meters.registers(),
            **self.corridor.registers(),
            "contracts": access,
            "short_term": deals,
            "region_links": pd.DataFrame(neighbours, columns=["region", "neighbour"]),
            **({"scenarios": scenarios(self.grid, self.rules)} if self.rules == "2011" else {}),
            **({"waivers": waivers(self.grid)} if self.rules == "2020" else {}),
        }
