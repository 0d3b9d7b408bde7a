"""DC links and FACTS devices, as the fixed powers that their schedules and the stored voltages give."""

import cmath
import math
from collections.abc import Callable
from contextlib import suppress

from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse.bridges import Bridge
from poc_pipeline.network.psse.records import RawFile, Record
from poc_pipeline.network.psse.rows import Rows, bus_id

_POWER_ORDER = 1
_HOLDS_DC_VOLTAGE = 1
_HOLDS_MW = 2
_HOLDS_AC_VOLTAGE = 1
_SERIES_HOLDS_FLOW = 1
_SERIES_BYPASSED = 2
_SERIES_IMPEDANCE = 3
# A rectifier this near its ceiling is only showing the rounding of the stored voltage.
_CEILING_MARGIN = 1.001


def add_two_terminal_links(raw: RawFile, rows: Rows, solved: bool) -> None:
    for link in raw.records["two-terminal dc"]:
        first, second = link.parts
        running = bool(link.code("MDC", range(3))) and raw.connected(first, second)
        powers = 0j, 0j
        if running and link.SETVL:
            rectifier = Bridge.of(raw, first, True, solved)
            inverter = Bridge.of(raw, second, False, solved)
            with link.arithmetic(f'DC link "{link.NAME}"'):
                powers = _two_terminal_powers(link, rectifier, inverter, rows.notes)
            for bridge, power in zip((rectifier, inverter), powers, strict=True):
                if bridge.capacitor_ohm:
                    name = f"the capacitor-commutated converter at bus {bus_id(bridge.record)}"
                    rows.add_estimate(bridge.record, name, power.real)
        rows.add_link(link, link.NAME, (bus_id(first), bus_id(second)), *powers, running)


def _two_terminal_powers(
    link: Record, rectifier: Bridge, inverter: Bridge, notes: list[str]
) -> tuple[complex, complex]:
    def by_inverter(current_ka: float) -> float:
        return min(link.VSCHD - link.RCOMP * current_ka, inverter.ceiling_kv(current_ka))

    def by_rectifier(current_ka: float) -> float:
        return rectifier.ceiling_kv(current_ka) - link.RDC * current_ka

    current_ka = _ordered_current_ka(link, by_inverter)
    inverter_kv = by_inverter(current_ka)
    if inverter_kv > by_rectifier(current_ka) * _CEILING_MARGIN:
        # The rectifier cannot make the voltage, so the inverter sets the current, less its margin.
        current_ka = _ordered_current_ka(link, by_rectifier) * (1 - link.DELTI)
        inverter_kv = by_rectifier(current_ka)
        notes.append(
            f'The rectifier of DC link "{link.NAME}" cannot reach the scheduled voltage, so it runs lower.'
        )
    rectifier_kv = inverter_kv + link.RDC * current_ka
    return rectifier.taken_mva(rectifier_kv, current_ka), inverter.taken_mva(inverter_kv, current_ka)


def _ordered_current_ka(link: Record, inverter_kv: Callable[[float], float]) -> float:
    """SETVL is amperes, or MW: at the rectifier if positive, else at the inverter."""

    def order(current_ka: float) -> float:
        dc_kv = inverter_kv(current_ka)
        if dc_kv <= 0:
            return math.nan
        if link.MDC != _POWER_ORDER:
            return abs(link.SETVL) / 1000
        if dc_kv < link.VCMOD:
            return abs(link.SETVL) / link.VSCHD
        return abs(link.SETVL) / (dc_kv + (link.RDC * current_ka if link.SETVL > 0 else 0))

    return _settle(link, order)


def _settle(link: Record, step: Callable[[float], float]) -> float:
    """The current that a step leaves unchanged."""
    current_ka = 0.0
    with suppress(ZeroDivisionError):
        for _ in range(500):
            before = current_ka
            current_ka = step(before)
            if abs(current_ka - before) < 1e-12:
                return current_ka
    raise link.error(
        f'DC link "{link.NAME}" cannot carry its order. Check its voltage, resistance and converters.'
    )


def add_vsc_links(raw: RawFile, rows: Rows) -> None:
    for link in raw.records["vsc dc line"]:
        first, second = link.parts
        on = [
            end for end in link.parts if link.INSERVICE and end.code("TYPE", range(3)) and raw.connected(end)
        ]
        taken_mw = [0.0, 0.0]
        if len(on) == 1:
            text = f'VSC link "{link.NAME}" has one converter in service (TYPE), whose MVAr are left out.'
            rows.notes.append(warning(text))
        if len(on) == 2:
            with link.arithmetic(f'VSC link "{link.NAME}"'):
                taken_mw = _vsc_taken_mw(link)
        first_mva, second_mva = (
            complex(mw, _vsc_taken_mvar(link, end, mw, rows) if len(on) == 2 else 0)
            for end, mw in zip(link.parts, taken_mw, strict=True)
        )
        rows.add_link(link, link.NAME, (bus_id(first), bus_id(second)), first_mva, second_mva, len(on) == 2)


def _vsc_taken_mw(link: Record) -> list[float]:
    """One converter holds the DC voltage, and the other feeds DCSET MW into its AC bus."""
    holder, feeder = sorted(link.parts, key=lambda end: end.TYPE)
    if (holder.TYPE, feeder.TYPE) != (_HOLDS_DC_VOLTAGE, _HOLDS_MW) or holder.DCSET <= 0:
        raise link.error(
            f'VSC link "{link.NAME}" needs one converter that holds a DC voltage and one that holds MW.'
        )

    def loss_mw(end: Record, current_ka: float) -> float:
        return max(end.ALOSS + end.BLOSS * abs(current_ka) * 1000, end.MINLOSS) / 1000

    current_ka = _settle(
        link, lambda ka: (feeder.DCSET + loss_mw(feeder, ka)) / (holder.DCSET - link.RDC * ka)
    )
    holder_mw = holder.DCSET * current_ka + loss_mw(holder, current_ka)
    return [holder_mw if end is holder else -feeder.DCSET for end in link.parts]


def _vsc_taken_mvar(link: Record, end: Record, taken_mw: float, rows: Rows) -> float:
    if end.code("MODE", range(1, 3)) == _HOLDS_AC_VOLTAGE:
        rows.hold_voltage(end, link.NAME, "converter", end.ACSET, (end.MINQ, end.MAXQ))
        return 0.0
    if not 0 < abs(end.ACSET) <= 1:
        raise end.error(f"the power factor is {end.ACSET:g}. It must be between -1 and 1, and not 0.")
    return taken_mw * math.tan(math.acos(end.ACSET))


def add_facts_devices(raw: RawFile, rows: Rows) -> None:
    for device in raw.records["facts device"]:
        if not device.MODE or not raw.connected(device) or (device.J and not raw.connected(device, end="J")):
            continue
        if device.J:
            with device.arithmetic(f'FACTS device "{device.NAME}"'):
                _add_series_element(raw, device, rows)
        if device.SHMX > 0:
            rows.hold_voltage(device, device.NAME, "statcom", device.VSET, (-device.SHMX, device.SHMX))


def _add_series_element(raw: RawFile, device: Record, rows: Rows) -> None:
    ends = bus_id(device), bus_id(device, "J")
    if device.MODE == _SERIES_HOLDS_FLOW:
        first, second = (
            cmath.rect(bus.VM or 1, math.radians(bus.VA)) for bus in (raw.bus(device), raw.bus(device, "J"))
        )
        delivered = complex(device.PDES, device.QDES)
        rows.add_link(
            device, device.NAME, ends, complex(device.PDES, (delivered * first / second).imag), -delivered
        )
        rows.notes.append(f'FACTS device "{device.NAME}" holds its flow, so it is studied like a DC link.')
    elif device.MODE in (_SERIES_BYPASSED, _SERIES_IMPEDANCE):
        r_pu, x_pu = (device.SET1, device.SET2) if device.MODE == _SERIES_IMPEDANCE else (0.0, 0.0)
        rows.add(
            "branches", device, from_bus=ends[0], to_bus=ends[1], circuit=device.NAME, r_pu=r_pu, x_pu=x_pu
        )
    else:
        raise device.not_modelled(f'FACTS device "{device.NAME}" (series mode {device.MODE})')
