"""Node-breaker data. It gives coordinates, and must agree with the buses that the rest of the file uses."""

from collections import defaultdict

import numpy as np

from poc_pipeline.network.psse.records import RawFile, Record
from poc_pipeline.network.topology import components

# Each terminal type, with its section and the fields that identify a record there.
_EQUIPMENT = {
    "L": ("load", "I ID"),
    "F": ("fixed shunt", "I ID"),
    "M": ("generator", "I ID"),
    "S": ("switched shunt", "I ID"),
    "I": ("induction machine", "I ID"),
    "B": ("branch", "I J CKT"),
    "2": ("transformer", "I J CKT"),
    "3": ("transformer", "I J K CKT"),
}


def coordinates(raw: RawFile) -> dict[int, tuple[float, float]]:
    """The latitude and longitude of each bus whose substation has them."""
    stations = (station for station in raw.records["substation"] if station.LATI or station.LONG)
    return {node.I: (station.LATI, station.LONG) for station in stations for node in station.parts[0].parts}


def check_switches(raw: RawFile) -> None:
    """Refuse a bus whose gear in service is parted by open switches: the file studies it as one bus."""
    idle = _idle_equipment(raw) if raw.records["substation"] else set()
    for station in raw.records["substation"]:
        nodes, switches, terminals = (group.parts for group in station.parts)
        section = _sections(nodes, switches)
        used = defaultdict(set)
        for terminal in terminals:
            if _terminal_key(terminal) not in idle and raw.connected(terminal):
                used[terminal.I].add(section.get(terminal.NI, -1))
        for bus, sections in used.items():
            if len(sections) > 1:
                raise station.error(
                    f'open switches in substation "{station.NAME}" split bus {bus}, which is not modelled. '
                    "Save the case as bus-branch, with a bus for each section."
                )


def _sections(nodes: list[Record], switches: list[Record]) -> dict[int, int]:
    row_of = {node.NI: row for row, node in enumerate(nodes) if node.STAT}
    closed = [each for each in switches if each.STAT and each.NI in row_of and each.NJ in row_of]
    ends = np.array([(row_of[each.NI], row_of[each.NJ]) for each in closed], dtype=int).reshape(-1, 2)
    label = components(len(nodes), *ends.T)
    return {node: int(label[row]) for node, row in row_of.items()}


def _idle_equipment(raw: RawFile) -> set[tuple]:
    idle = set()
    for kind, (section, names) in _EQUIPMENT.items():
        *ends, identifier = names.split()
        for record in raw.records[section]:
            if record.get("STAT", 1) == 0:
                buses = frozenset(str(abs(record.get(end, 0))) for end in ends)
                idle.add((kind.replace("2", "B"), buses, record.get(identifier, "1")))
    # A switched-out DC link or FACTS device is known by its name alone.
    for kind, section, status in (
        ("D", "two-terminal dc", "MDC"),
        ("N", "multi-terminal dc", "MDC"),
        ("V", "vsc dc line", "INSERVICE"),
        ("A", "facts device", "MODE"),
    ):
        idle |= {(kind, frozenset(), each.NAME) for each in raw.records[section] if not each.get(status, 1)}
    return idle


def _terminal_key(terminal: Record) -> tuple:
    *others, identifier = [cell for cell in (terminal.FIRST, terminal.SECOND, terminal.THIRD) if cell] or [
        "1"
    ]
    kind = terminal.KIND.upper()
    buses = frozenset([str(terminal.I), *others] if kind in _EQUIPMENT else [])
    return kind.replace("2", "B"), buses, identifier
