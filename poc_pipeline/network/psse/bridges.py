"""A line-commutated converter, at the AC voltage stored in the case. DC values are in kV, kA and ohms."""

import math
from dataclasses import dataclass

from poc_pipeline.network.psse.records import RawFile, Record


@dataclass(frozen=True)
class Bridge:
    record: Record
    ac_pu: float
    rectifies: bool
    # A solved case has its taps where they ended. In any other they are still free to move.
    tap_fixed: bool

    @classmethod
    def of(cls, raw: RawFile, record: Record, rectifies: bool, tap_fixed: bool) -> "Bridge":
        if min(record.BRIDGES, record.EBAS, record.TR, record.TAP) <= 0:
            raise record.error("a converter's bridges, base voltage, ratio and tap must all be above 0.")
        return cls(record, raw.bus(record).VM or 1.0, rectifies, tap_fixed)

    @property
    def capacitor_ohm(self) -> float:
        """In series with each phase of each bridge, if it is capacitor-commutated."""
        return self.record.get("XCAP", 0.0)

    def _no_load_kv(self, tap: float) -> float:
        valve_kv = self.ac_pu * self.record.EBAS * self.record.TR / tap
        return self.record.BRIDGES * 3 * math.sqrt(2) / math.pi * valve_kv

    @property
    def _commutation_ohm(self) -> float:
        return self.record.BRIDGES * 3 / math.pi * self.record.XC

    @property
    def _copper_ohm(self) -> float:
        return self.record.BRIDGES * 2 * self.record.RC * (1 if self.rectifies else -1)

    def _drop_kv(self, current_ka: float) -> float:
        return (self._commutation_ohm + self._copper_ohm) * current_ka

    def ceiling_kv(self, current_ka: float) -> float:
        """The highest DC voltage that it can make, at its least firing or extinction angle."""
        if self.capacitor_ohm:
            return (
                math.inf
            )  # The capacitors add to the commutating voltage, so it is taken to meet its order.
        record = self.record
        tap = record.TAP if self.tap_fixed or record.TMN <= 0 else min(record.TAP, record.TMN)
        return self._no_load_kv(tap) * math.cos(math.radians(record.ANGMN)) - self._drop_kv(current_ka)

    def taken_mva(self, dc_kv: float, current_ka: float) -> complex:
        """The power that it takes from its AC bus."""
        record = self.record
        needed_kv = dc_kv + self._drop_kv(current_ka)
        no_load_kv = self._no_load_kv(record.TAP)
        if not self.tap_fixed:
            # The tap moves until the angle is within its band, as far as the tap's range lets it.
            least, most = sorted(
                math.cos(math.radians(min(angle, 89))) for angle in (record.ANGMN, record.ANGMX)
            )
            wanted_kv = max(min(no_load_kv, needed_kv / least), needed_kv / most)
            no_load_kv = max(wanted_kv, min(no_load_kv, self._no_load_kv(record.TMX or record.TAP)))
        start = _arccos(needed_kv / no_load_kv)
        end = _arccos(math.cos(start) - 2 * self._commutation_ohm * current_ka / no_load_kv)
        rise = 2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)
        # With no commutating reactance there is no overlap, and PSS/E's solutions then show no MVAr.
        tangent = rise / (math.cos(2 * start) - math.cos(2 * end)) if end - start > 1e-7 else 0.0
        mw = (dc_kv + self._copper_ohm * current_ka) * current_ka
        # Each phase carries the direct current for two thirds of a cycle.
        phase_ka = math.sqrt(6) / math.pi * current_ka
        capacitor_mvar = record.BRIDGES * 3 * phase_ka**2 * self.capacitor_ohm
        return complex(mw if self.rectifies else -mw, abs(mw * tangent) - capacitor_mvar)


def _arccos(cosine: float) -> float:
    return math.acos(max(-1.0, min(1.0, cosine)))
