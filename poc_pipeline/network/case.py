"""The one model of a network. Its tables hold only gear in service, and survive Parquet unchanged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, nan
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.texts import repeated_text, rows_among, whole_number_texts
from poc_pipeline.tabular.cells import ARROW_STR


class Column(NamedTuple):
    """A column is text or float64. One with no default must be given, and NaN means not known."""

    dtype: str
    default: str | float | None
    description: str


def _text(description: str, default: str | None = "") -> Column:
    return Column("str", default, description)


def _number(description: str, default: float | None = 0.0) -> Column:
    return Column("float64", default, description)


COLUMNS: dict[str, dict[str, Column]] = {
    "buses": {
        "bus": _text("The bus's number or name in the case.", None),
        "name": _text("The bus's label."),
        "kind": _text("pq, pv (holds its voltage) or reference (also balances its island).", "pq"),
        "base_kv": _number("Nominal voltage, or 0 where the case gives none."),
        "v_pu": _number("Voltage stored in the case.", 1.0),
        "angle_deg": _number("Angle stored in the case."),
        "v_set_pu": _number("Voltage to hold at a pv or reference bus. Blank holds v_pu.", nan),
        "shunt_mw": _number("MW that the bus's shunts take at 1 pu."),
        "shunt_mvar": _number("MVAr that the bus's shunts give at 1 pu."),
        "area": _text("The case's own area."),
        "zone": _text("The case's own zone."),
        "owner": _text("The case's own owner."),
        "star_of": _text("For the star point of a three-winding transformer, a bus that it hangs from."),
        "latitude": _number("Degrees north.", nan),
        "longitude": _number("Degrees east.", nan),
    },
    "branches": {
        "from_bus": _text("The first end, which has the tap.", None),
        "to_bus": _text("The second end.", None),
        "circuit": _text("Tells parallel branches apart, whichever way they run.", "1"),
        "name": _text("The branch's label."),
        "kind": _text("line, transformer, winding (of a three-winding transformer) or switch.", "line"),
        "r_pu": _number("Series resistance."),
        "x_pu": _number("Series reactance. A tie has neither resistance nor reactance.", None),
        "b_pu": _number("Total charging susceptance."),
        "tap_pu": _number("Off-nominal ratio at the first end.", 1.0),
        "shift_deg": _number("Phase shift by which the first end leads."),
        "g_from_pu": _number("Shunt conductance at the first end, on the bus side of the tap."),
        "b_from_pu": _number("Shunt susceptance at the first end, on the bus side of the tap."),
        "g_to_pu": _number("Shunt conductance at the second end."),
        "b_to_pu": _number("Shunt susceptance at the second end."),
        "rating_mva": _number("Normal thermal rating.", nan),
        "length_km": _number("Length.", nan),
    },
    "generators": {
        "bus": _text("Where the unit is connected.", None),
        "unit": _text("The unit's id or name.", "1"),
        "p_mw": _number("Stored output.", None),
        "q_mvar": _number("Stored reactive output."),
        "p_max_mw": _number("Capacity.", nan),
        "q_min_mvar": _number("Lower reactive limit.", -inf),
        "q_max_mvar": _number("Upper reactive limit.", inf),
        "carrier": _text("Fuel or kind. A statcom or a converter gives MVAr only."),
    },
    "loads": {
        "bus": _text("Where the load is connected.", None),
        "load": _text("The load's id or name.", "1"),
        "p_mw": _number("Constant-power MW taken.", None),
        "q_mvar": _number("Constant-power MVAr taken."),
        "current_mw": _number("Constant-current MW taken at 1 pu."),
        "current_mvar": _number("Constant-current MVAr taken at 1 pu."),
        "admittance_mw": _number("Constant-admittance MW taken at 1 pu."),
        "admittance_mvar": _number("Constant-admittance MVAr taken at 1 pu."),
    },
    "dc_links": {
        "name": _text("The link's name."),
        "from_bus": _text("The first terminal.", None),
        "to_bus": _text("The second terminal.", None),
        "p_from_mw": _number("MW entering the link at the first terminal.", None),
        "p_to_mw": _number("MW entering the link at the second terminal: negative where it delivers.", None),
        "q_from_mvar": _number("MVAr that the first converter takes."),
        "q_to_mvar": _number("MVAr that the second converter takes."),
    },
}


def conform(table: str, frame: pd.DataFrame, **more: object) -> pd.DataFrame:
    """The table's own columns in their order and types, with defaults for those left out, then `more`."""
    columns: dict[str, object] = {}
    for name, column in COLUMNS[table].items():
        if name in frame:
            columns[name] = _filled(frame[name].array, column)
        elif column.default is None and len(frame):
            raise PocError(f"The case's table of {table} needs a column {name}.")
        elif column.dtype == "str":
            columns[name] = repeated_text(str(column.default), len(frame))
        else:
            columns[name] = np.full(len(frame), column.default, float)
    return pd.DataFrame(columns | more, copy=False)


def _filled(given: ExtensionArray, column: Column) -> ExtensionArray | np.ndarray:
    if column.dtype == "str":
        texts = given.copy() if given.dtype == ARROW_STR else pd.array(given, dtype=ARROW_STR)
        return texts.fillna(column.default) if column.default is not None and texts.isna().any() else texts
    numbers = np.asarray(given, dtype=float)
    return np.where(np.isnan(numbers), nan if column.default is None else column.default, numbers)


@dataclass(frozen=True, eq=False)
class Case:
    """A network at one moment. Per-unit values are on `base_mva`. Change one with `dataclasses.replace`."""

    name: str
    base_mva: float
    buses: pd.DataFrame = field(repr=False)
    branches: pd.DataFrame = field(repr=False)
    generators: pd.DataFrame = field(repr=False)
    loads: pd.DataFrame = field(repr=False)
    dc_links: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for table in COLUMNS:
            object.__setattr__(self, table, conform(table, getattr(self, table)))

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return {table: getattr(self, table) for table in COLUMNS}

    def positions(self, buses: pd.Series) -> np.ndarray:
        """The row of each of these buses, all of which the case must have."""
        found = rows_among(buses, self.buses["bus"])
        if (found < 0).any():
            raise PocError(f"Case {self.name} has no bus {listing(list(buses[found < 0].unique()))}.")
        return found

    @cached_property
    def from_index(self) -> np.ndarray:
        return self.positions(self.branches["from_bus"])

    @cached_property
    def to_index(self) -> np.ndarray:
        return self.positions(self.branches["to_bus"])

    def sum_by_bus(self, buses: pd.Series, values: pd.Series | np.ndarray) -> np.ndarray:
        """Real or complex values added up for each bus of the case."""
        values = np.asarray(values)
        total = np.zeros(len(self.buses), dtype=np.result_type(values, float))
        if values.any():
            np.add.at(total, self.positions(buses), values)
        return total


def bus_pairs(branches: pd.DataFrame) -> np.ndarray:
    """A number for each branch, the same for all that join the same buses, whichever way they run."""
    codes = pd.concat([branches["from_bus"], branches["to_bus"]]).factorize()[0]
    first, second = np.split(codes, 2)
    return np.minimum(first, second) * len(codes) + np.maximum(first, second)


def number_circuits(branches: pd.DataFrame) -> pd.Series:
    """Circuit ids 1, 2, ... among parallel branches, for formats that have none."""
    return whole_number_texts(branches.groupby(bus_pairs(branches), sort=False).cumcount() + 1)
