"""Which zone each node of a study is in, and how much of it pays."""

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.registers.parties import INJECTION, Parties
from poc_pipeline.tabular.validity import refuse_rows


def checked_bus_map(bus_map: pd.DataFrame, parties: Parties) -> pd.DataFrame:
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
    nodes: pd.DataFrame, by_dic: pd.Series, approved: pd.DataFrame, parties: Parties
) -> np.ndarray:
    """A generator's share for its injection nodes, and 1 for every other node.

    Where the bus map names no DIC, a zone of generators alone takes their mean share, by approved MW.
    """
    dics = parties.dics
    is_generator = dics["kind"] == "generator"
    by_dic = by_dic.reindex(dics.index, fill_value=1.0)
    # The floor lets a zone whose generators have no approved MW take their plain mean.
    weight = approved.set_index("dic")["approved_mw"].reindex(dics.index).clip(lower=1e-9)
    by_zone = (by_dic * weight).groupby(dics["zone"]).sum() / weight.groupby(dics["zone"]).sum()
    by_zone = by_zone.where(is_generator.groupby(dics["zone"]).all(), 1.0)
    share = (
        nodes["dic"].map(by_dic).astype(float).fillna(nodes["zone"].map(by_zone).astype(float)).fillna(1.0)
    )
    return share.where(nodes["side"] == INJECTION, 1.0).clip(0, 1).to_numpy()
