"""The rows of a case, as the parts of the reader gather them."""

from collections import defaultdict
from typing import Any, NamedTuple

import pandas as pd

from poc_pipeline.network.psse.records import Record


class Estimate(NamedTuple):
    """Gear whose MW are known, but whose MVAr come from a simpler model than PSS/E's."""

    bus: str
    name: str
    mw: float


class Rows:
    def __init__(self) -> None:
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.notes: list[str] = []
        # Buses whose voltage a converter or a FACTS device holds, and the set point.
        self.held_pu: dict[str, float] = {}
        self.estimates: list[Estimate] = []

    def add_estimate(self, record: Record, name: str, mw: float) -> None:
        self.estimates.append(Estimate(bus_id(record), name, mw))

    def add(self, table: str, record: Record, in_service: bool = True, **columns: Any) -> None:
        self._rows[table].append({"place": record.place, "in_service": in_service, **columns})

    def hold_voltage(
        self, record: Record, name: str, carrier: str, set_pu: float, limits_mvar: tuple[float, float]
    ) -> None:
        """Gear that holds its bus's voltage is a unit with no MW."""
        low, high = limits_mvar
        bus = bus_id(record)
        self.held_pu[bus] = set_pu
        self.add(
            "generators",
            record,
            bus=bus,
            unit=name,
            carrier=carrier,
            p_mw=0.0,
            p_max_mw=0.0,
            q_min_mvar=low,
            q_max_mvar=high,
        )

    def add_link(
        self,
        record: Record,
        name: str,
        ends: tuple[str, str],
        into_first_mva: complex,
        into_second_mva: complex,
        in_service: bool = True,
    ) -> None:
        self.add(
            "dc_links",
            record,
            in_service,
            name=name,
            from_bus=ends[0],
            to_bus=ends[1],
            p_from_mw=into_first_mva.real,
            q_from_mvar=into_first_mva.imag,
            p_to_mw=into_second_mva.real,
            q_to_mvar=into_second_mva.imag,
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return {table: pd.DataFrame(rows) for table, rows in self._rows.items()}


def bus_id(record: Record, end: str = "I") -> str:
    """The bus at one end of a record, without the minus sign of a metered end."""
    return str(abs(record.get(end, 0)))


def positive(value: float) -> float | None:
    """A rating or length, where the format writes 0 for one that is not known."""
    return value if value > 0 else None
