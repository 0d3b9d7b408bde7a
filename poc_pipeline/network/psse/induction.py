"""Induction machines, as the MW and MVAr that their equivalent circuits take at the stored voltage."""

from typing import NamedTuple

import numpy as np

from poc_pipeline.network.psse.records import RawFile, Record
from poc_pipeline.network.psse.rows import Rows, bus_id

_SHAFT_POWER = 1
# A machine rated by its shaft's MW has about this many of them for each MVA.
_SHAFT_MW_PER_MVA = 0.85
_OPEN_CAGE_PU = 999.0
_SLIPS = np.r_[0.0, np.geomspace(1e-6, 0.5, 2000)]


class _Circuit(NamedTuple):
    """Per unit of the machine's own base. The cages are in parallel, behind their mutual reactance."""

    stator: complex
    magnetising_x: float
    mutual_x: float
    cages: tuple[complex, ...]


# For a record that leaves its circuit to a design code.
_TYPICAL = _Circuit(0.01 + 0.1j, 3.0, 0.0, (0.012 + 0.1j,))


def add_induction_machines(raw: RawFile, rows: Rows) -> None:
    """A motor is a load, and an induction generator a unit that holds no voltage."""
    for machine in raw.running("induction machine"):
        name = f'induction machine "{machine.ID}" at bus {bus_id(machine)}'
        if machine.PSET is None:
            raise machine.error(f"{name} has no PSET. Give its MW, or take it out of service.")
        with machine.arithmetic(name), np.errstate(all="raise", under="ignore"):
            taken = _taken_mva(raw, machine, name)
        bus = bus_id(machine)
        if machine.PSET < 0:
            mvar = -taken.imag
            rows.add(
                "generators",
                machine,
                bus=bus,
                unit=machine.ID,
                carrier="induction",
                p_mw=-taken.real,
                q_mvar=mvar,
                q_min_mvar=mvar,
                q_max_mvar=mvar,
            )
        else:
            rows.add(
                "loads", machine, bus=bus, load=f"motor {machine.ID}", p_mw=taken.real, q_mvar=taken.imag
            )
        rows.add_estimate(machine, name, taken.real)


def _circuit(machine: Record) -> _Circuit:
    if machine.XM <= 0 or machine.R1 <= 0:
        return _TYPICAL
    cages = complex(machine.R1, machine.X1), complex(machine.R2, machine.X2)
    present = tuple(cage for cage in cages if 0 < cage.real < _OPEN_CAGE_PU)
    return _Circuit(complex(machine.RA, machine.XA), machine.XM, machine.X3, present or _TYPICAL.cages)


def _taken_mva(raw: RawFile, machine: Record, name: str) -> complex:
    """At the least slip that gives PSET, which PCODE puts at the shaft or at the terminals."""
    bus = raw.bus(machine)
    circuit = _circuit(machine)
    base_mva = machine.MBASE or raw.base_mva
    if machine.code("BCODE", range(1, 3)) == _SHAFT_POWER:
        base_mva /= _SHAFT_MW_PER_MVA
    v_pu = (bus.VM or 1.0) * (bus.BASKV / machine.RATEKV if bus.BASKV and machine.RATEKV else 1.0)

    sign = -1.0 if machine.PSET < 0 else 1.0
    slip = sign * _SLIPS
    cages = sum(slip / (cage.real + 1j * slip * cage.imag) for cage in circuit.cages)
    rotor = cages / (1 + 1j * circuit.mutual_x * cages)
    air_gap = rotor + 1 / (1j * circuit.magnetising_x)
    current = v_pu / (circuit.stator + 1 / air_gap)
    taken_mva = v_pu * np.conj(current) * base_mva
    shaft_mw = (1 - slip) * np.abs(current / air_gap) ** 2 * rotor.real * base_mva

    at_shaft = machine.code("PCODE", range(1, 3)) == _SHAFT_POWER
    power_mw = sign * (shaft_mw if at_shaft else taken_mva.real)
    enough = np.flatnonzero(power_mw >= abs(machine.PSET))
    if not len(enough):
        raise machine.error(
            f"{name} stalls at {power_mw.max():,.2f} MW, short of PSET. Check MBASE, RATEKV and its circuit."
        )
    stable = slice(enough[0] + 1)
    found = complex(np.interp(abs(machine.PSET), power_mw[stable], taken_mva[stable]))
    return found if at_shaft else complex(machine.PSET, found.imag)
