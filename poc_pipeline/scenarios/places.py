"""The zone and region of each bus, from a bus map or from the case itself."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.network.bus_map import map_buses
from poc_pipeline.registers.parties import SIDES
from poc_pipeline.registers.studies import BUS_MAP
from poc_pipeline.tabular.model import Column, Kind
from poc_pipeline.tabular.spelling import fold

UNMAPPED = "(unmapped)"

# A data root keeps regions and exemptions in other registers. On loose files the bus map may carry them.
STUDY_BUS_MAP = replace(
    BUS_MAP,
    columns=(
        *BUS_MAP.columns,
        Column("region", Kind.TEXT, "The zone's region. Blank takes the case's area.", required=False),
        Column("paying_share", Kind.NUMBER, "From 0 to 1.", required=False, default=1, minimum=0, maximum=1),
    ),
)


class Places(NamedTuple):
    """`table` follows the case's buses."""

    table: pd.DataFrame
    notes: tuple[str, ...]


def places_from_case(buses: pd.DataFrame, zones_by: str | None) -> Places:
    """Zones are the case's areas or, where it has one area and several zones, its zones."""
    by = zones_by or ("zone" if buses["area"].nunique() == 1 < buses["zone"].nunique() else "area")
    zone = _labels(buses, by)
    table = pd.DataFrame({"injection_zone": zone, "withdrawal_zone": zone, "region": _labels(buses, "area")})
    if (count := zone.nunique()) == 1:
        note = (
            f"No bus map was given and the case has one {by}, so that is the only zone. Try --zones-by bus."
        )
    else:
        plural = "buses" if by == "bus" else f"{by}s"
        note = f"No bus map was given, so the zones are the case's {count:,} {plural}."
    return Places(table, (note,))


def places_from_map(buses: pd.DataFrame, bus_map: pd.DataFrame) -> Places:
    bus_map = bus_map.assign(zone=_one_spelling(bus_map["zone"]), region=_one_spelling(bus_map["region"]))
    mapping = map_buses(buses, bus_map, ["zone", "region", "paying_share"])
    columns = {}
    region = _labels(buses, "area")
    for side in SIDES:
        mapped = mapping.table[mapping.table["side"] == side]
        mapped = buses[["bus"]].merge(mapped, how="left", on="bus")
        columns[f"{side}_zone"] = mapped["zone"].fillna(UNMAPPED)
        columns[f"{side}_paying_share"] = mapped["paying_share"].fillna(1.0)
        region = mapped["region"].where(mapped["region"].fillna("") != "", region)
    notes: tuple[str, ...] = ()
    if len(unused := mapping.unused_rows):
        rows = listing(list(unused["source_row"]))
        notes = (f"{unused['source_file'].iloc[0]}: no bus in service is selected by row {rows}.",)
    return Places(pd.DataFrame(columns).assign(region=region), notes)


def _labels(buses: pd.DataFrame, column: str) -> pd.Series:
    """Such as "Area 3". A name that is not a bare number stands alone."""
    names = buses[column]
    labels = names.mask(names.str.isdecimal(), f"{column.capitalize()} " + names)
    return labels.mask(names == "", f"No {column}")


def _one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in case or spacing, as they are first written."""
    return names.groupby(names.map(fold)).transform("first").astype("str")
