"""A multi-terminal DC line, as links from each rectifier to each inverter in proportion to their MW."""

import numpy as np

from poc_pipeline.network.psse.bridges import Bridge
from poc_pipeline.network.psse.records import RawFile, Record
from poc_pipeline.network.psse.rows import Rows, bus_id

_POWER_ORDER = 1
_LEAST_RESISTANCE_OHM = 1e-4


def add_multi_terminal_links(raw: RawFile, rows: Rows, solved: bool) -> None:
    for line in raw.records["multi-terminal dc"]:
        if line.code("MDC", range(3)):
            with line.arithmetic(f'multi-terminal DC line "{line.NAME}"'), np.errstate(all="raise"):
                _add_links(line, _converter_powers(raw, line, solved), rows)


def _converter_powers(raw: RawFile, line: Record, solved: bool) -> dict[str, complex]:
    converters = [converter for converter in line.parts[0].parts if raw.connected(converter)]
    powers = {}
    for converter, dc_kv, current_ka in zip(converters, *_solve_dc_network(line, converters), strict=True):
        if current_ka:
            bridge = Bridge.of(raw, converter, current_ka > 0, solved)
            powers[bus_id(converter)] = bridge.taken_mva(dc_kv, abs(current_ka))
    return powers


def _solve_dc_network(line: Record, converters: list[Record]) -> tuple[list[float], list[float]]:
    """Each converter's DC voltage, and the current that it feeds in. One on each pole holds the voltage."""
    name = f'multi-terminal DC line "{line.NAME}"'
    buses = line.parts[1].parts
    if any(bus.IDC2 for bus in buses):
        raise line.not_modelled(f"{name}, whose converters do not all return to ground,")
    row_of_ac_bus = {bus.IB: row for row, bus in enumerate(buses)}
    holds = np.array([converter.I in (line.VCONV, line.VCONVN) for converter in converters], dtype=bool)
    if not holds.any() or len({row_of_ac_bus.get(each.I) for each in converters} - {None}) < len(converters):
        raise line.error(
            f"{name} needs a DC bus for each converter, and one at bus VCONV to hold the voltage."
        )
    at = np.array([row_of_ac_bus[converter.I] for converter in converters])
    order = np.array([converter.SETVL for converter in converters])
    conductance = _conductance(line, buses)
    system = conductance.copy()
    system[at[holds]] = np.eye(len(buses))[at[holds]]
    inverse = np.linalg.pinv(system)
    given = np.zeros(len(buses))
    dc_kv = np.full(len(buses), order[holds][0])
    for _ in range(200):
        given[at] = np.where(holds, order, order / (dc_kv[at] if line.MDC == _POWER_ORDER else 1000))
        dc_kv = inverse @ given
    current_ka = np.where(holds, (conductance @ dc_kv)[at], given[at])
    wanted = order[~holds] / (dc_kv[at][~holds] if line.MDC == _POWER_ORDER else 1000)
    if (dc_kv[at] <= 0).any() or not np.allclose((conductance @ dc_kv)[at][~holds], wanted, atol=1e-6):
        raise line.error(f"{name} cannot carry its orders. Check its voltages, resistances and DC links.")
    return dc_kv[at].tolist(), current_ka.tolist()


def _conductance(line: Record, buses: list[Record]) -> np.ndarray:
    row_of = {bus.IDC: row for row, bus in enumerate(buses)}
    matrix = np.zeros((len(buses), len(buses)))
    for branch in line.parts[2].parts:
        ends = [row_of.get(abs(number), -1) for number in (branch.IDC, branch.JDC)]
        if -1 in ends or ends[0] == ends[1]:
            raise branch.error("this DC link does not join two of the line's DC buses.")
        matrix[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / max(branch.RDC, _LEAST_RESISTANCE_OHM)
    return matrix


def _add_links(line: Record, powers: dict[str, complex], rows: Rows) -> None:
    rectifiers = {bus: power for bus, power in powers.items() if power.real > 0}
    inverters = {bus: power for bus, power in powers.items() if power.real < 0}
    sent_mw = sum(rectifiers.values()).real
    received_mw = sum(inverters.values()).real
    for first, sent in rectifiers.items():
        for second, received in inverters.items():
            shares = sent * received.real / received_mw, received * sent.real / sent_mw
            rows.add_link(line, f"{line.NAME} {first}-{second}", (first, second), *shares)
