"""Which zone each node of a study is in, and how much of it pays."""

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.registers.dated import rows_for
from poc_pipeline.registers.parties import INJECTION, Parties
from poc_pipeline.registers.studies import BUS_SELECTORS
from poc_pipeline.tabular.validity import refuse_rows


def checked_bus_map(bus_map: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    """The rows for the parties' period, with listed names."""
    bus_map = rows_for(bus_map, BUS_SELECTORS, parties.period).reset_index(drop=True)
    bus_map = bus_map.assign(
        zone=parties.zone_names.resolve(bus_map, "zone"), dic=parties.dic_names.resolve(bus_map, "dic")
    )
    elsewhere = (bus_map["dic"] != "") & (bus_map["dic"].map(parties.dics["zone"]) != bus_map["zone"])
    refuse_rows(
        bus_map, elsewhere, lambda row: f"{row.dic} is not in the zone {row.zone}. Correct one of them."
    )
    return bus_map.assign(region=bus_map["zone"].map(parties.zones["region"]).astype("str"))


def refuse_unmapped(mapped: pd.DataFrame, unmapped: pd.DataFrame, nodes: pd.DataFrame, file: str) -> None:
    """Every bus needs a region, for the losses. Only a side with MW needs a zone of its own."""
    with_mw = unmapped.merge(nodes[["bus", "side"]])["bus"]
    buses = list(dict.fromkeys([*with_mw, *unmapped.loc[~unmapped["bus"].isin(mapped["bus"]), "bus"]]))
    if buses:
        problem = f"no row gives a zone to bus {listing(buses)}. Add rows for them, or one with * as the bus."
        raise InputError(file, None, problem)


def stations_with_no_bus(approved: pd.DataFrame, bus_zones: pd.DataFrame, parties: Parties) -> list[str]:
    stations = approved.loc[(approved["side"] == INJECTION) & (approved["approved_mw"] > 0), "dic"]
    zones = bus_zones.loc[bus_zones["side"] == INJECTION, "zone"]
    return stations[~stations.map(parties.dics["zone"]).isin(zones)].tolist()


def placed(nodes: pd.DataFrame, bus_zones: pd.DataFrame) -> pd.DataFrame:
    """Nodes with their zone, dic and region, in the same order."""
    return nodes.merge(bus_zones[["bus", "side", "zone", "dic", "region"]], on=["bus", "side"], how="left")


def node_shares(
    nodes: pd.DataFrame, by_dic: pd.Series, dic_mw: pd.Series, parties: Parties, others: float = 1.0
) -> np.ndarray:
    """A generator's share for its injection nodes, `others` for other injection, and 1 for withdrawal.

    Where the bus map names no DIC, a zone of generators alone takes their mean share, by `dic_mw`.
    """
    dics = parties.dics
    is_generator = dics["kind"] == "generator"
    by_dic = by_dic.reindex(dics.index, fill_value=others)
    # The floor lets a zone whose generators have no MW take their plain mean.
    weight = dic_mw.reindex(dics.index, fill_value=0.0).clip(lower=1e-9)
    by_zone = (by_dic * weight).groupby(dics["zone"]).sum() / weight.groupby(dics["zone"]).sum()
    by_zone = by_zone.where(is_generator.groupby(dics["zone"]).all(), others)
    share = (
        nodes["dic"].map(by_dic).astype(float).fillna(nodes["zone"].map(by_zone).astype(float)).fillna(others)
    )
    return share.where(nodes["side"] == INJECTION, 1.0).clip(0, 1).to_numpy()
