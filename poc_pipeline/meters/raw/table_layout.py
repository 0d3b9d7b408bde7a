"""Which columns of a table of readings hold the meter, the time and the value, and in what unit."""

import re
from dataclasses import dataclass

from poc_pipeline.errors import InputError, listing
from poc_pipeline.meters.raw.table_headers import Heading, has_blank_corner, heading_of, role_of
from poc_pipeline.tabular.cells import matches, parse_text
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.headers import warn_of_unread
from poc_pipeline.tabular.interpretation import record_grid
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.titles import may_change_figures, warn_of_title
from poc_pipeline.tabular.units import rival_units, units_named

_UNIT_NAMES = {"wh": "Wh", "mwh": "MWh"}
_ENERGY_AND_POWER_UNITS = {"wh", "mw", *rival_units("wh"), *rival_units("mw")}
_ROWS_SAMPLED = 50
_SERIAL = re.compile(r"\b[A-Z]{2}[-_ ]\d{4}[-_ ][A-Z]\b")
_NAMED_METER = re.compile(
    r"\b(?:METER|SERIAL)(?: (?:SERIAL|NO|NUMBER|ID)\b\.?)*[ :#=-]+((?=\S*\d)[A-Z0-9][\w/-]{3,})"
)
_CHANGES_READINGS = re.compile(r"\b(primary|cumulative|utc|gmt)\b", re.IGNORECASE)
_NEEDS = "It needs meter and wh, or location and mwh, or a column for each meter."


@dataclass(frozen=True)
class Channels:
    """The places of one meter's values, by direction: net, import or export."""

    meter: str
    places: dict[str, int]


@dataclass(frozen=True)
class Layout:
    """A long table names each row's meter in `name_column`. A wide one has `channels` for each meter."""

    roles: dict[str, int]
    name_column: int | None
    channels: list[Channels]
    unit: str


def layout_of(grid: Grid) -> Layout:
    """Work out a table's layout, and warn of each column and title that plays no part in it."""
    roles = _roles(grid)
    headings = {
        place: heading_of(header)
        for place, header in enumerate(grid.headers)
        if header and not role_of(header) and place not in roles.values()
    }
    energies = {place: each for place, each in headings.items() if not each.is_other_quantity}
    nameless = {place: each for place, each in energies.items() if each.says_energy and not each.name}
    if roles.keys() & {"meter", "location"}:
        layout = _long(grid, roles, nameless)
    elif nameless and not any(each.has_serial for each in energies.values()):
        chosen = _in_one_unit(nameless, "wh")
        layout = Layout(
            roles, None, [_channels(grid, _meter_in_title(grid), chosen)], _unit(grid, roles, chosen)
        )
    else:
        layout = _wide(grid, roles, {place: each for place, each in energies.items() if each.name})
    meanings = {place: role for role, place in roles.items()}
    for channels in layout.channels:
        for direction, place in channels.places.items():
            meanings[place] = f"{channels.meter} {direction} energy, in {_UNIT_NAMES[layout.unit]}".strip()
    record_grid(grid, meanings)
    absent = [role for role in ("frequency", "flags", "unit") if role not in roles]
    warn_of_unread(grid, [grid.headers[place] for place in headings if place not in meanings], absent)
    for title in grid.notes:
        if may_change_figures(title) or (layout.unit == "wh" and _CHANGES_READINGS.search(title)):
            warn_of_title(grid, title)
    return layout


def _roles(grid: Grid) -> dict[str, int]:
    roles: dict[str, int] = {}
    for place, header in enumerate(grid.headers):
        role = role_of(header)
        if role == "block" and _holds(grid, place, r"\d:\d\d|\d{4} ?- ?\d{4}"):
            if any(role_of(other) == "time" for other in grid.headers):
                continue
            role = "time"
        if role and role != "ignored" and roles.setdefault(role, place) != place:
            raise _same_meaning(grid, roles[role], place)
    if has_blank_corner(grid.headers) and not roles.keys() & {"time", "end", "block", "date"}:
        has_two = len(grid.headers) > 2 and not grid.headers[1] and _holds(grid, 1, r"\d:\d\d")
        roles |= {"date": 0, "time": 1} if has_two else {"time": 0}
    return roles


def _holds(grid: Grid, place: int, pattern: str) -> bool:
    return bool(matches(grid.cells(place).text[:_ROWS_SAMPLED], pattern).any())


def _long(grid: Grid, roles: dict[str, int], values: dict[int, Heading]) -> Layout:
    values = _in_one_unit(values, "wh" if "meter" in roles else "mwh")
    if not values or {each.unit for each in values.values()} - {"", *_UNIT_NAMES}:
        raise _no_layout(grid)
    unit = _unit(grid, roles, values)
    name_column = roles.get("meter") if unit == "wh" else roles.get("location", roles.get("meter"))
    if name_column is None:
        raise _no_layout(grid)
    return Layout(roles, name_column, [_channels(grid, "", values)], unit)


def _wide(grid: Grid, roles: dict[str, int], values: dict[int, Heading]) -> Layout:
    if not values or "unit" in roles:
        raise _no_layout(grid)
    if len(_meters_in_titles(grid)) == 1 and not any(each.has_serial for each in values.values()):
        headers = listing([quoted(grid.headers[place]) for place in values])
        problem = f'{headers} seem to be the channels of one meter. Head its net energy "Wh".'
        raise InputError(grid.file, grid.header_place, problem)
    one_way: dict[str, dict[int, Heading]] = {
        each.name: {} for each in values.values() if each.direction != "net"
    }
    channels = []
    for place, heading in values.items():
        if heading.name in one_way:
            one_way[heading.name][place] = heading
        else:
            channels.append(Channels(heading.name, {"net": place}))
    channels += [_channels(grid, meter, headings) for meter, headings in one_way.items()]
    return Layout(roles, None, channels, _unit(grid, roles, values))


def _in_one_unit(values: dict[int, Heading], preferred: str) -> dict[int, Heading]:
    """Where a table gives the same energy in several units, the columns in the one that suits it best."""
    for units in ((preferred, "") if preferred == "wh" else (preferred,), ("mwh",), ("wh", "")):
        if chosen := {place: each for place, each in values.items() if each.unit in units}:
            return chosen
    return values


def _channels(grid: Grid, meter: str, headings: dict[int, Heading]) -> Channels:
    places: dict[str, int] = {}
    for place, heading in headings.items():
        if places.setdefault(heading.direction, place) != place:
            raise _same_meaning(grid, places[heading.direction], place)
    return Channels(meter, places)


def _unit(grid: Grid, roles: dict[str, int], values: dict[int, Heading]) -> str:
    """The headers decide. Failing them a title or the sheet's name does, and otherwise the values are Wh."""
    units = {each.unit for each in values.values()} - {""}
    source = "the header"
    titles = {
        title: named
        for title in (*grid.notes, grid.sheet_name)
        if (named := _ENERGY_AND_POWER_UNITS.intersection(units_named(title)))
    }
    if not units and titles:
        units = set().union(*titles.values())
        source = listing([quoted(title) for title in titles])
    if units - {"wh"} and units != {"mwh"}:
        problem = f"the values are in {' and '.join(sorted(units))}, by {source}."
        raise InputError(grid.file, grid.header_place, f"{problem} Give all as secondary Wh, or all as MWh.")
    unit = units.pop() if units else "wh"
    for title, named in titles.items():
        if unit not in named:
            warn_of_title(grid, title)
    if "unit" in roles:
        cells = grid.cells(roles["unit"])
        cells.refuse(
            ~parse_text(cells).str.lower().isin(["", unit]).to_numpy(),
            f"is not {_UNIT_NAMES[unit]}, which {quoted(grid.headers[next(iter(values))])} holds. "
            'Give secondary Wh under "wh", or MWh under "mwh".',
        )
    return unit


def _meters_in_titles(grid: Grid) -> set[str]:
    titles = [title.upper() for title in (*grid.notes, grid.sheet_name)]
    serials = {re.sub("[_ ]", "-", serial) for title in titles for serial in _SERIAL.findall(title)}
    return serials or {name for title in titles for name in _NAMED_METER.findall(title)}


def _meter_in_title(grid: Grid) -> str:
    meters = _meters_in_titles(grid)
    if len(meters) != 1:
        problem = (
            "these columns are the channels of one meter, but no title says which. "
            f'Add a line such as "Meter NP-0001-A" above them. {_NEEDS}'
        )
        raise InputError(grid.file, grid.header_place, problem)
    return meters.pop()


def _same_meaning(grid: Grid, first: int, second: int) -> InputError:
    both = f"{quoted(grid.headers[first])} and {quoted(grid.headers[second])}"
    return InputError(grid.file, grid.header_place, f"{both} mean the same. Remove one.")


def _no_layout(grid: Grid) -> InputError:
    there = listing([quoted(header) for header in grid.headers if header])
    return InputError(grid.file, grid.header_place, f"the header has {there}. {_NEEDS}")
