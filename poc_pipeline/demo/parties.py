"""The DICs, their zones and buses, and their past."""

import numpy as np
import pandas as pd

from poc_pipeline.demo.figures import round_up
from poc_pipeline.demo.flows import Flows
from poc_pipeline.demo.grids.grid import Grid, Role, injection_mw, withdrawal_mw
from poc_pipeline.demo.timeline import Timeline, seeded
from poc_pipeline.periods import Cadence, periods_between
from poc_pipeline.registers.parties import INJECTION
from poc_pipeline.registers.studies import ALL_INDIA

AUXILIARY_PCT = 7.0
STATE_LOSS_PCT = 3.5
EXEMPT_YEARS = 25
YEARLY_GROWTH = 0.045
DECLARED_WEEKS = 60


def party_registers(flows: Flows, contracts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    grid = flows.grid
    largest = flows.dic_mw[grid.states.index].max().idxmax()
    override = {
        "quarter": f"{flows.timeline.periods(Cadence.QUARTER)[-1].start:%Y-%m}",
        "dic": largest,
        "approved_mw": round_up(flows.dic_mw[largest].max()),
    }
    return {
        "dics": _dics(grid, flows.timeline, contracts),
        "zones": _zones(grid),
        "bus_map": _bus_map(grid),
        "bus_locations": grid.peak.case.buses[["bus", "latitude", "longitude"]].dropna(),
        "peaks": _peaks(grid, flows.timeline),
        "approved_overrides": pd.DataFrame([override]),
        "declared_losses": _declared_losses(flows),
    }


def _dics(grid: Grid, timeline: Timeline, contracts: pd.DataFrame) -> pd.DataFrame:
    stations = grid.stations
    role = grid.stations["role"]
    sold_mw = contracts.groupby("seller")["mw"].sum()[stations.index]
    generators = pd.DataFrame(
        {
            "kind": "generator",
            "embedded_in": stations["state"].where(role == Role.EMBEDDED),
            "capacity_mw": round_up(
                np.maximum(sold_mw, stations["mw"]) / (1 - AUXILIARY_PCT / 100), digits=2
            ),
            "auxiliary_pct": np.where(role == Role.SOLAR, 0, AUXILIARY_PCT),
            "commissioned_on": role.map({Role.LATE: timeline.late_until}),
            "exempt_from": role.map({Role.SOLAR: timeline.text(-12, 1)}),
            "exempt_until": role.map({Role.SOLAR: timeline.text(12 * EXEMPT_YEARS - 13, 31)}),
        }
    )
    if timeline.has_gna:
        generators["located_in"] = stations["state"].where(role != Role.EMBEDDED)
    states = pd.DataFrame(
        {"kind": "state", "aliases": grid.states["aliases"], "state_loss_pct": STATE_LOSS_PCT}
    )
    return pd.concat([states, generators]).rename_axis("dic").reset_index()


def _zones(grid: Grid) -> pd.DataFrame:
    """Each DIC is a zone. A station's state takes any charge that the station has no MW to be billed on."""
    zones = pd.DataFrame(
        {"region": grid.region_of, "billed_with": grid.stations["state"]}, grid.region_of.index
    )
    return zones.rename_axis("zone").reset_index()


def _bus_map(grid: Grid) -> pd.DataFrame:
    case_buses = grid.peak.case.buses
    buses = grid.buses.assign(bus=case_buses["bus"], label=grid.bus_labels)[case_buses["star_of"] == ""]
    stations = buses[buses["injector"] != buses["state"]]
    rows = [buses.assign(zone=buses["state"]), stations.assign(side=INJECTION, zone=stations["injector"])]
    return pd.concat(rows).sort_index(kind="stable")[["bus", "side", "zone", "label"]]


def _peaks(grid: Grid, timeline: Timeline) -> pd.DataFrame:
    """Three years that grow towards the case, with a new station's months left out."""
    demand_mw = pd.Series(withdrawal_mw(grid.peak)).groupby(grid.buses["state"]).sum()[grid.states.index]
    output_mw = pd.Series(injection_mw(grid.peak)).groupby(grid.buses["injector"]).sum()
    old_stations = grid.stations.index.difference(
        grid.stations_that_are(Role.LATE, Role.SOLAR).index, sort=False
    )
    present = pd.DataFrame(
        {
            "peak_mw": pd.concat([demand_mw, output_mw[old_stations]]),
            "own_generation_mw": output_mw.reindex(grid.states.index, fill_value=0.0),
        },
        [*grid.states.index, *old_stations],
    )
    chance = seeded("peaks")
    months = []
    for month in periods_between(Cadence.MONTH, timeline.long_ago, timeline.day(-1, 1)):
        years_ago = (timeline.start - month.start).days / 365 + 0.1
        past = present.mul((1 - YEARLY_GROWTH * years_ago) * chance.normal(1, 0.01, len(present)), axis=0)
        past.loc[ALL_INDIA, "peak_mw"] = past.loc[grid.states.index, "peak_mw"].sum()
        months.append(past.round(0 if demand_mw.min() >= 100 else 3).assign(month=month.label))
    return pd.concat(months).rename_axis("dic").reset_index()[["month", "dic", *present]]


def _declared_losses(flows: Flows) -> pd.DataFrame:
    """The weeks before the demo had losses much like its own."""
    chance = seeded("declared losses")
    return pd.DataFrame(
        {
            "week": flows.timeline.weeks[0].shifted(-back).key,
            "region": region,
            "loss_pct": round(pct * chance.normal(1, 0.04), 2),
        }
        for back in range(DECLARED_WEEKS, 0, -1)
        for region, pct in flows.loss_pct.items()
    )
