"""The MW that a quarter's case holds in each zone, beside the approved MW that it is meant to hold."""

import numpy as np
import pandas as pd

from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.registers.parties import INJECTION, SIDES, WITHDRAWAL, Parties

# So that a zone with next to no MW is not named for its auxiliary load.
_LEAST_DIFFERENCE_MW = 1.0


def beside_approved(
    nodes: pd.DataFrame, approved: pd.DataFrame, parties: Parties, tolerance_pct: float, *, is_truncated: bool
) -> pd.DataFrame:
    """A row for each zone. `nodes` have a zone, a side, MW and their scenario's weight.

    Approved withdrawal is net of a state's own generation, so the case is netted too. Gross demand is also
    compared where it was projected, unless truncation has merged it with the generation below the cut.
    """
    zones = parties.zones.index
    weighted_mw = (nodes["mw"] * nodes["weight"]).groupby([nodes["zone"], nodes["side"]]).sum()
    case_mw = weighted_mw.unstack().reindex(index=zones, columns=list(SIDES)).fillna(0.0)
    dics = approved.assign(zone=approved["dic"].map(parties.dics["zone"]))
    drawers = dics[dics["side"] == WITHDRAWAL].groupby("zone")
    exchange_mw = dics["peak_mw"] - dics["own_generation_mw"]
    drawal_mw = exchange_mw.where(dics["side"] == WITHDRAWAL, -exchange_mw).groupby(dics["zone"]).sum()
    only_injects = zones.isin(dics["zone"]) & ~zones.isin(list(drawers.groups))
    sign = np.where(only_injects, -1, 1)
    peak_mw = drawers["peak_mw"].sum().reindex(zones)
    is_gross = drawers["basis"].agg(lambda bases: set(bases) - {"no peaks"} == {"projected"})
    is_gross = is_gross.reindex(zones, fill_value=False).astype(bool) & (not is_truncated)
    table = parties.zones[["zone", "region"]].assign(
        side=np.where(only_injects, INJECTION, WITHDRAWAL),
        approved_mw=sign * drawal_mw.reindex(zones, fill_value=0.0),
        case_mw=sign * (case_mw[WITHDRAWAL] - case_mw[INJECTION]),
        peak_demand_mw=peak_mw.where(is_gross),
        case_demand_mw=case_mw[WITHDRAWAL].where(is_gross),
    )
    table["difference_mw"] = table["case_mw"] - table["approved_mw"]
    size_mw = np.fmax(table["approved_mw"].abs(), peak_mw)
    gap_mw = np.fmax(table["difference_mw"].abs(), (table["case_demand_mw"] - table["peak_demand_mw"]).abs())
    table["differs"] = gap_mw > np.maximum(size_mw * tolerance_pct / 100, _LEAST_DIFFERENCE_MW)
    figures = table.select_dtypes(float).round(MW_DECIMALS) + 0.0
    return table.assign(**figures).reset_index(drop=True)
