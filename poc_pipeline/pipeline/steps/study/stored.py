"""How a study's cases and solutions are kept in tables, and brought back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.network.case import COLUMNS, Case
from poc_pipeline.network.solution import Solution, solution_from_table
from poc_pipeline.pipeline.step import Frames
from poc_pipeline.pipeline.steps.common import number, text
from poc_pipeline.store.schema import Field, Table, Type

SCENARIO = text("scenario", "The case, by its file name.")
WEIGHT = Field("weight", Type.NUMBER, "The scenario's weight. Weights add up to 1.", minimum=0, maximum=1)
BUS = text("bus", "The bus's number or name in the case.")
BRANCH = Field("branch", Type.INTEGER, "The branch's row in the case, from 0.", minimum=0)
ENDS = (
    text("from_bus", "The branch's first end."),
    text("to_bus", "Its second end."),
    text("circuit", "Tells parallel branches apart."),
)
ISLAND = Field("island", Type.INTEGER, "The synchronous island, from 0.", minimum=0)

_UNITS = {"mw": "MW", "mvar": "MVAr", "mva": "MVA", "kv": "kV", "km": "km", "pu": "pu", "deg": "degrees"}
# Reads a table by its name: a Build's `table`, or the like over stored revisions.
Reader = Callable[[str], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    weight: float
    case: Case

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["scenario"] == self.name].reset_index(drop=True)


def stacked(results: Iterable[tuple[Scenario, Mapping[str, pd.DataFrame]]]) -> Frames:
    """Each scenario's tables, one under another, with the scenario's name and weight."""
    labelled = [
        {name: frame.assign(scenario=scenario.name, weight=scenario.weight) for name, frame in frames.items()}
        for scenario, frames in results
    ]
    return {name: pd.concat([frames[name] for frames in labelled], ignore_index=True) for name in labelled[0]}


@dataclass(frozen=True)
class StudyTables:
    """The quarterly and the monthly study keep the same tables, under different names."""

    case: str
    prefix: str

    def case_tables(self) -> list[Table]:
        summary = Table(
            self.case,
            "The cases of the study, as scaled and truncated for it.",
            [
                SCENARIO,
                WEIGHT,
                text("file", "The input file."),
                number("base_mva", "The base of per-unit values.", "MVA"),
                Field("bus_count", Type.INTEGER, "Buses in service.", minimum=1),
                Field("branch_count", Type.INTEGER, "Branches in service.", minimum=0),
            ],
            key=["scenario"],
        )
        return [summary, *(self._gear_table(gear) for gear in COLUMNS)]

    def flow_tables(self) -> list[Table]:
        buses = [
            SCENARIO,
            BUS,
            Field("v_pu", Type.NUMBER, "Voltage.", "pu", minimum=0),
            number("angle_deg", "Voltage angle.", "degrees"),
            Field("holds_voltage", Type.FLAG, "Whether a generator held the voltage here."),
            ISLAND,
            number("generation_mw", "Generation as solved.", "MW"),
            number("load_mw", "Load as solved.", "MW"),
        ]
        flows = [
            number(f"{power}_{end}_{unit.lower()}", f"Into the branch at its {ordinal} end.", unit)
            for power, unit in (("p", "MW"), ("q", "MVAr"))
            for end, ordinal in (("from", "first"), ("to", "second"))
        ]
        return [
            Table(f"{self.prefix}load_flow", "The solved state of each bus.", buses, key=["scenario", "bus"]),
            Table(f"{self.prefix}branch_flows", "The solved flow on each branch.", [SCENARIO, *ENDS, *flows]),
        ]

    def case_frames(self, scenario: Scenario, file: str) -> Frames:
        case = scenario.case
        counts = {"bus_count": len(case.buses), "branch_count": len(case.branches)}
        # A reactive limit that does not bind is stored as a blank, which reads back as no limit.
        gear = {
            self._gear(name): frame.replace([np.inf, -np.inf], np.nan) for name, frame in case.tables.items()
        }
        return {self.case: pd.DataFrame([{"file": file, "base_mva": case.base_mva, **counts}]), **gear}

    def flow_frames(self, solution: Solution) -> Frames:
        return {
            f"{self.prefix}load_flow": solution.bus_table(),
            f"{self.prefix}branch_flows": solution.branch_table(),
        }

    def scenarios(self, read: Reader) -> list[Scenario]:
        gear = {name: read(self._gear(name)) for name in COLUMNS}
        scenarios = []
        for row in read(self.case).itertuples():
            own: dict[str, Any] = {
                name: frame[frame["scenario"] == row.scenario] for name, frame in gear.items()
            }
            scenarios.append(Scenario(row.scenario, row.weight, Case(row.file, row.base_mva, **own)))
        return scenarios

    def solutions(self, read: Reader) -> list[tuple[Scenario, Solution]]:
        states = read(f"{self.prefix}load_flow")
        return [(each, solution_from_table(each.case, each.rows(states))) for each in self.scenarios(read)]

    def _gear(self, gear: str) -> str:
        return f"{self.prefix}case_{gear}"

    def _gear_table(self, gear: str) -> Table:
        fields = [
            text(name, column.description)
            if column.dtype == "str"
            else number(
                name, column.description, _UNITS.get(name.rpartition("_")[2], "degrees"), nullable=True
            )
            for name, column in COLUMNS[gear].items()
        ]
        return Table(
            self._gear(gear), f"The case's {gear.replace('dc_', 'DC ')} in service.", [SCENARIO, *fields]
        )


QUARTERLY = StudyTables("network_case", "")
MONTHLY = StudyTables("monthly_case", "monthly_")
