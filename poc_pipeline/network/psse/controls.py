"""What PSS/E adjusts as it solves. A solved case has the outcome stored, and in any other it is not known."""

import math
from collections import defaultdict

from poc_pipeline.errors import listing
from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse.records import ISOLATED_BUS, LOAD_BUS, SWING_BUS, RawFile, Record
from poc_pipeline.network.psse.rows import bus_id

_ON_SCHEDULE_PU = 0.002
_AT_LIMIT_MVAR = 0.5
# A machine's control modes, WMOD, that set its reactive limits.
_LIMITED_BY_POWER_FACTOR = 2
_FIXED_POWER_FACTOR = 3
_FIXED_MVAR = 4


def regulating_units(raw: RawFile) -> list[Record]:
    """The machines in service at generator buses."""
    return [unit for unit in raw.running("generator") if raw.bus(unit).IDE != LOAD_BUS]


def reactive_limits_mvar(unit: Record) -> tuple[float, float]:
    """The lower and the upper."""
    if unit.WMOD == _FIXED_MVAR:
        return unit.QG, unit.QG
    if unit.WMOD not in (_LIMITED_BY_POWER_FACTOR, _FIXED_POWER_FACTOR) or not 0 < abs(unit.WPF) <= 1:
        return unit.QB, unit.QT
    mvar = unit.PG * math.tan(math.acos(unit.WPF))
    return (mvar, mvar) if unit.WMOD == _FIXED_POWER_FACTOR else (-abs(mvar), abs(mvar))


def missed_schedules(raw: RawFile) -> list[str]:
    """The plants whose stored voltage is not their VS, though no limit or droop accounts for that."""
    plants = defaultdict(list)
    for unit in regulating_units(raw):
        plants[bus_id(unit)].append(unit)
    missed = []
    for name, units in plants.items():
        mvar = sum(unit.QG for unit in units)
        low, high = map(sum, zip(*map(reactive_limits_mvar, units), strict=True))
        is_swing = raw.bus(units[0]).IDE == SWING_BUS
        can_rise = is_swing or mvar < high - _AT_LIMIT_MVAR
        can_fall = is_swing or mvar > low + _AT_LIMIT_MVAR
        for unit in units:
            stored_pu = _regulated_bus(raw, unit).VM
            can_move = can_rise if stored_pu < unit.VS else can_fall
            if can_move and abs(unit.VS - stored_pu) > _ON_SCHEDULE_PU and not unit.get("DROOPNAME", ""):
                missed.append(f"{name} (VS {unit.VS:g}, stored {stored_pu:g} pu)")
                break
    return missed


def _regulated_bus(raw: RawFile, unit: Record) -> Record:
    remote = raw.buses.get(abs(unit.IREG))
    return raw.bus(unit) if remote is None or remote.IDE in (SWING_BUS, ISOLATED_BUS) else remote


def idle_control_warnings(raw: RawFile) -> list[str]:
    """For a case that is not solved: each kind of control that PSS/E would apply, and that is not applied."""
    records = raw.records
    units = regulating_units(raw)
    devices = [device for device in records["facts device"] if device.MODE]
    converters = [end for link in records["vsc dc line"] if link.INSERVICE for end in link.parts]
    bridges = [end for link in records["two-terminal dc"] if link.MDC for end in link.parts]
    bridges += [end for line in records["multi-terminal dc"] if line.MDC for end in line.parts[0].parts]
    regulators = (units, "IREG"), (converters, "VSREG"), (devices, "FCREG")
    idle = {
        "Gear that regulates another bus (IREG, VSREG, FCREG) holds its own instead, at bus": [
            each
            for gear, remote in regulators
            for each in gear
            if each.get(remote, 0) not in (0, abs(each.I))
        ],
        "Units with a voltage droop (DROOPNAME) hold VS instead, at bus": [
            unit for unit in units if unit.get("DROOPNAME", "")
        ],
        "Automatic taps and phase shifts (COD) stay where the file has them, at bus": [
            each
            for each in records["transformer"]
            if each.STAT and any(part.get("COD", 0) > 0 for part in each.parts)
        ],
        "Switched shunts (MODSW) stay at BINIT, at bus": [
            shunt for shunt in raw.running("switched shunt") if shunt.MODSW
        ],
        "A converter's MVAr are fixed at those of its own stored voltage and tap, at bus": bridges,
        "The interchange (PDES) is not enforced, for area": [
            area for area in records["area"] if area.ISW and area.PDES
        ],
    }
    return [
        warning(
            f"{what} {listing(list(dict.fromkeys(map(bus_id, gear))), 5)}. Save the case once it is solved."
        )
        for what, gear in idle.items()
        if gear
    ]
