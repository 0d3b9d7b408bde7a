"""What a branch can carry: the lesser of its surge impedance loading and its thermal rating."""

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.rules.book import defaults


def capacities(case: Case) -> pd.DataFrame:
    """length_km, length_is_estimated and capacity_mw for each branch, blank where the case cannot tell."""
    branches = case.branches
    typical = defaults("typical_line")
    kv = case.buses["base_kv"].where(case.buses["base_kv"] > 0).to_numpy()
    from_kv = kv[case.from_index]
    to_kv = kv[case.to_index]
    is_line = (branches["kind"] == "line") & ~(np.abs(from_kv - to_kv) > 0) & (branches["x_pu"] > 0)
    x_pu = branches["x_pu"].where(is_line)
    b_pu = branches["b_pu"].where(branches["b_pu"] > 0)
    base_ohm = from_kv**2 / case.base_mva
    ohm_per_km = typical["reactance_ohm_per_km"]
    siemens_per_km = typical["charging_microsiemens_per_km"] / 1e6

    # The product of reactance and charging needs no voltage, so it serves where the case gives none.
    estimate_km = (x_pu * base_ohm / ohm_per_km).fillna(np.sqrt(x_pu * b_pu / (ohm_per_km * siemens_per_km)))
    given_km = branches["length_km"].where(branches["length_km"] > 0)
    length_km = given_km.fillna(estimate_km)
    charging_pu = b_pu.fillna(length_km * siemens_per_km * base_ohm)
    surge_mw = case.base_mva * np.sqrt(charging_pu / x_pu)
    return pd.DataFrame(
        {
            "length_km": length_km,
            "length_is_estimated": given_km.isna() & length_km.notna(),
            "capacity_mw": np.fmin(surge_mw, branches["rating_mva"].where(branches["rating_mva"] > 0)),
        }
    )
