"""The losses that a deal's seller and buyer bear, from the registers of a data root."""

from datetime import date

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError, listing
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.validity import refuse_blank

ENDS = (("seller", INJECTION, "injection_loss_pct"), ("buyer", WITHDRAWAL, "drawal_loss_pct"))


def with_party_losses(deals: pd.DataFrame, parties: Parties, losses: pd.DataFrame, day: date) -> pd.DataFrame:
    """Adds each side's region, zonal loss and state loss, and whether the seller is exempt."""
    dics = parties.dics
    for party, side, column in ENDS:
        involved = dics[dics["dic"].isin(deals[party])]
        by_dic = {
            f"{party}_region": involved["region"],
            column: _zonal_loss_pct(involved, losses[losses["side"] == side], side),
            f"{party}_state_loss_pct": _state_loss_pct(involved, dics),
        }
        deals = deals.assign(
            **{name: values.reindex(deals[party]).to_numpy() for name, values in by_dic.items()}
        )
        deals = deals.fillna({f"{party}_region": "", f"{party}_state_loss_pct": 0.0})
    unknown = deals["ex_bus"] & (deals["seller"] == "")
    if unknown.any() and losses.loc[losses["side"] == INJECTION, "loss_pct"].any():
        names = listing([quoted(name) for name in deals.loc[unknown, "contract"].unique()])
        raise PocError(f"The buyer of {names} bears the seller's loss, and there is no seller. Name its DIC.")
    exempt = dics["dic"][parties.exempt(dics["dic"], np.array([day], "datetime64[D]"))[:, 0]]
    return deals.assign(exempt=deals["seller"].isin(exempt))


def _zonal_loss_pct(dics: pd.DataFrame, losses: pd.DataFrame, side: str) -> pd.Series:
    loss_pct = losses.set_index("zone")["loss_pct"].reindex(dics["zone"]).set_axis(dics.index)
    if len(lacking := dics.loc[loss_pct.isna(), "zone"].unique()):
        raise PocError(f"Power is scheduled for zone {listing(list(lacking))}, which has no {side} loss.")
    return loss_pct


def _state_loss_pct(involved: pd.DataFrame, dics: pd.DataFrame) -> pd.Series:
    hosts = dics["dic"].isin(involved["embedded_in"])
    refuse_blank(dics, "state_loss_pct", hosts, "power is scheduled for an entity embedded in this state")
    return dics["state_loss_pct"].reindex(involved["embedded_in"]).fillna(0.0).set_axis(involved.index)
