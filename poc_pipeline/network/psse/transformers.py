"""Transformers in every CW, CZ and CM code, as branches on the system base.

PSS/E puts an ideal ratio at each bus and the impedance between them. The ratios carry any difference between
a winding's nominal voltage and its bus's base, so an impedance changes base by MVA alone.
"""

import cmath
import math
from typing import Any

import numpy as np

from poc_pipeline.errors import listing
from poc_pipeline.network.equations import TIE_REACTANCE_PU
from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse.corrections import Point
from poc_pipeline.network.psse.records import RawFile, Record
from poc_pipeline.network.psse.rows import Rows, bus_id, positive

_ENDS = "IJK"
# The winding, counted from 0, that a three-winding STAT takes out alone.
_WINDING_OUT = {2: 1, 3: 2, 4: 0}
# What rounding leaves of a star leg that should be 0.
_NO_IMPEDANCE_PU = 1e-10


def add_transformers(raw: RawFile, rows: Rows) -> None:
    tables = {table.I: table.POINTS for table in raw.records["impedance correction"]}
    absent_tables: set[int] = set()
    for record in raw.records["transformer"]:
        transformer = _Transformer(raw, record, tables)
        if not record.code("STAT", range(5 if record.K else 2)):
            ends = {"from_bus": bus_id(record), "to_bus": bus_id(record, "J")}
            rows.add("branches", record, False, **ends, circuit=record.CKT, x_pu=0.0)
            continue
        with record.arithmetic("this transformer"):
            if record.K:
                transformer.add_three_windings(rows)
            else:
                transformer.add_two_windings(rows)
        absent_tables |= transformer.absent_tables
    if absent_tables:
        text = (
            f"Impedance correction table {listing(sorted(absent_tables))} is not in the file, so no "
            "correction is made. Add it, or set TAB to 0."
        )
        rows.notes.append(warning(text))


class _Transformer:
    def __init__(self, raw: RawFile, record: Record, tables: dict[int, list[Point]]) -> None:
        self.raw = raw
        self.record = record
        self.tables = tables
        self.absent_tables: set[int] = set()
        self.impedances, *self.windings = record.parts

    def add_two_windings(self, rows: Rows) -> None:
        # Moving the second ratio to the first end scales the impedance by its square.
        second_ratio = self._ratio(1)
        impedance = self._impedance("12") * self._correction(0) * second_ratio**2
        columns = self._columns(0, impedance) | {"tap_pu": self._ratio(0) / second_ratio}
        rows.add(
            "branches", self.record, True, to_bus=bus_id(self.record, "J"), kind="transformer", **columns
        )

    def add_three_windings(self, rows: Rows) -> None:
        record = self.record
        legs = self._star_impedances()
        star = f"{'-'.join(bus_id(record, end) for end in _ENDS)}:{record.CKT}"
        live = [
            n
            for n in range(3)
            if n != _WINDING_OUT.get(record.STAT) and self.raw.connected(record, end=_ENDS[n])
        ]
        for winding, leg in enumerate(legs):
            idle = {"from_bus": bus_id(record, _ENDS[winding]), "x_pu": 0.0}
            columns = self._columns(winding, leg) if winding in live else idle
            rows.add("branches", record, winding in live, to_bus=star, kind="winding", **columns)
        home = self.raw.bus(record, _ENDS[live[0] if live else 0])
        voltage = self._star_voltage({winding: legs[winding] for winding in live})
        rows.add(
            "buses",
            record,
            bool(live),
            bus=star,
            name=record.NAME,
            star_of=bus_id(home),
            base_kv=home.BASKV,
            v_pu=abs(voltage),
            angle_deg=home.VA + math.degrees(cmath.phase(voltage / cmath.rect(1, math.radians(home.VA)))),
            area=str(home.AREA),
            zone=str(home.ZONE),
            owner=str(home.OWNER),
        )

    def _columns(self, winding: int, impedance: complex) -> dict[str, Any]:
        magnetising = self._magnetising() if winding == 0 else 0j
        return {
            "from_bus": bus_id(self.record, _ENDS[winding]),
            "circuit": self.record.CKT,
            "name": self.record.NAME,
            "r_pu": impedance.real,
            "x_pu": impedance.imag,
            "tap_pu": self._ratio(winding),
            "shift_deg": self.windings[winding].ANG,
            "g_from_pu": magnetising.real,
            "b_from_pu": magnetising.imag,
            "rating_mva": positive(self.windings[winding].RATEA),
        }

    def _base_kv(self, winding: int) -> float:
        bus = self.raw.bus(self.record, _ENDS[winding])
        if bus.BASKV <= 0:
            raise self.windings[winding].error(
                f"this winding is given in kV, so bus {bus.I} needs a base kV."
            )
        return bus.BASKV

    def _nominal_pu(self, winding: int) -> float:
        """A winding's nominal voltage over its bus's base. NOMV = 0 means that they are the same."""
        nominal_kv = self.windings[winding].NOMV
        return nominal_kv / self._base_kv(winding) if nominal_kv else 1.0

    def _ratio(self, winding: int) -> float:
        code = self.record.code("CW", range(1, 4))
        ratio = self.windings[winding].WINDV
        if ratio is not None and ratio <= 0:
            raise self.windings[winding].error(f"WINDV is {ratio:g}. It must be above 0.")
        if code == 2:
            return ratio / self._base_kv(winding) if ratio else 1.0
        return (ratio or 1.0) * (self._nominal_pu(winding) if code == 3 else 1.0)

    def _rated_mva(self, pair: str) -> float:
        return self.impedances.get(f"SBASE{pair}", None) or self.raw.base_mva

    def _impedance(self, pair: str) -> complex:
        code = self.record.code("CZ", range(1, 4))
        rated_mva = self._rated_mva(pair)
        r = self.impedances.get(f"R{pair}", 0)
        x = self.impedances.get(f"X{pair}", 0)
        if code == 3:
            r = r / 1e6 / rated_mva
            x = _other_side(self.impedances, x, r, "the load loss is more than the impedance allows (CZ = 3)")
        return complex(r, x) * (1 if code == 1 else self.raw.base_mva / rated_mva)

    def _magnetising(self) -> complex:
        record = self.record
        base_mva = self.raw.base_mva
        if record.code("CM", range(1, 3)) == 1 or not (record.MAG1 or record.MAG2):
            return complex(record.MAG1, record.MAG2)
        g = record.MAG1 / 1e6 / base_mva
        magnitude = abs(record.MAG2) * self._rated_mva("12") / base_mva
        problem = "the no-load loss is more than the exciting current allows (CM = 2)"
        b = -_other_side(record, magnitude, g, problem) if magnitude else 0.0
        return complex(g, b) / self._nominal_pu(0) ** 2

    def _correction(self, winding: int) -> complex:
        """The factor from the winding's table, by angle or by ratio as the table's range shows."""
        line = self.windings[winding]
        if not line.TAB:
            return 1.0
        if not self.tables.get(line.TAB):
            self.absent_tables.add(line.TAB)
            return 1.0
        settings, factors = zip(*sorted(self.tables[line.TAB], key=lambda point: point.setting), strict=True)
        by_angle = settings[0] <= 0 or settings[-1] > 2
        return complex(np.interp(line.ANG if by_angle else self._ratio(winding), settings, factors))

    def _star_impedances(self) -> list[complex]:
        factors = np.array([self._correction(winding) for winding in range(3)])
        between_buses = self.record.get("ZCOD", 0) == 1
        pairs = np.array([self._impedance(pair) for pair in ("12", "23", "31")]) * (
            factors if between_buses else 1
        )
        legs = (pairs.sum() / 2 - pairs[[1, 2, 0]]) * (1 if between_buses else factors)
        return [complex(leg) if abs(leg) > _NO_IMPEDANCE_PU else 0j for leg in legs]

    def _star_voltage(self, legs: dict[int, complex]) -> complex:
        """From the stored voltages of the buses, since many programs leave VMSTAR and ANSTAR stale."""
        current = 0j
        admittance = 0j
        for winding, leg in legs.items():
            bus = self.raw.bus(self.record, _ENDS[winding])
            series = 1 / (leg or 1j * TIE_REACTANCE_PU)
            angle = math.radians(bus.VA - self.windings[winding].ANG)
            current += series * cmath.rect((bus.VM or 1.0) / self._ratio(winding), angle)
            admittance += series
        return current / admittance if admittance else 1.0


def _other_side(record: Record, magnitude: float, side: float, problem: str) -> float:
    if abs(side) > abs(magnitude) * 1.001:
        raise record.error(f"{problem}. Check that the loss is in watts.")
    return math.copysign(math.sqrt(max(magnitude**2 - side**2, 0)), magnitude)
