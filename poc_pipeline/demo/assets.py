"""The licensees' assets and their charges, and the money that comes in."""

import numpy as np
import pandas as pd

from poc_pipeline.demo.figures import round_up
from poc_pipeline.demo.flows import Flows
from poc_pipeline.demo.grids.grid import Grid, Role, injection_mw, withdrawal_mw
from poc_pipeline.demo.timeline import Timeline
from poc_pipeline.registers.assets import ASSETS

# For each MW that the states draw at the peak. On the built-in grid that is Rs 3,800 crore a month.
MONTHLY_RS_PER_MW = 420_000
LINES_SHARE = 0.64
SUBSTATIONS_SHARE = 0.2
HVDC_SHARE = 0.09
DRAWAL_SHARE = 0.05
REACTIVE_SHARE = 0.02
SHORT_TERM_RS_PER_MWH = 200
PAID_ON_ACCOUNT = 0.7
CENTRAL = "Example Central Grid"
LICENSEE_OF_KIND = {
    "state_line": "Example State Transco",
    "renewable_line": "Example Green Corridors",
    "hvdc_contract": "Example Private Links",
}
SECOND_LICENSEE = "Example Towers"


def asset_registers(flows: Flows, short_term: pd.DataFrame) -> dict[str, pd.DataFrame]:
    grid = flows.grid
    timeline = flows.timeline
    own_mw = injection_mw(grid.peak) * (grid.buses["injector"] == grid.buses["state"])
    drawal_mw = (withdrawal_mw(grid.peak) - own_mw).groupby(grid.buses["state"]).sum()[grid.states.index]
    assets = _assets(grid, timeline, drawal_mw.clip(lower=0))
    by_cost = assets[assets["kind"].isin(["ac_line", "dedicated"])].sort_values("ytc_rs", kind="stable")
    dearest = by_cost.drop_duplicates("kind", keep="last")
    revisions = dearest[["asset"]].assign(
        notified_on=timeline.text(1, 20),
        effective_from=timeline.start.isoformat(),
        ytc_rs=(1.08 * dearest["ytc_rs"]).round(-3),
    )
    opening_rs = round(0.0002 * assets["ytc_rs"].sum(), -3)
    return {
        "assets": assets,
        "cost_weights": grid.cost_weights,
        "ytc_revisions": revisions,
        "opening_balances": pd.DataFrame({"licensee": [CENTRAL], "amount_rs": opening_rs}),
        "receipts": pd.concat([_payments(timeline, drawal_mw), _short_term_charges(short_term)]).sort_values(
            "received_on", kind="stable"
        ),
    }


def waivers(grid: Grid) -> pd.DataFrame:
    """Every fifth state, as if for the renewable power that it buys."""
    states = grid.states.index[::5][: len(grid.states) - 1]
    return pd.DataFrame({"dic": states, "waiver_pct": np.resize([8.0, 15.0, 4.5], len(states))})


def _assets(grid: Grid, timeline: Timeline, drawal_mw: pd.Series) -> pd.DataFrame:
    regional_mw = drawal_mw.groupby(grid.states["region"], sort=False).sum()
    by_region = pd.DataFrame({"region": regional_mw.index, "worth": regional_mw.to_numpy()})
    by_state = pd.DataFrame({"state": drawal_mw.index, "worth": drawal_mw.to_numpy()})
    old_bay = {
        "asset": "Old switching station",
        "kind": "substation",
        "in_service_until": timeline.text(2, 20),
    }
    groups = [
        (LINES_SHARE, _lines(grid, timeline)),
        (HVDC_SHARE, grid.hvdc_links.assign(worth=grid.hvdc_links["mw"])),
        (
            SUBSTATIONS_SHARE,
            by_region.assign(asset="Substations in " + by_region["region"], kind="substation"),
        ),
        (REACTIVE_SHARE, by_region.assign(asset="Reactors in " + by_region["region"], kind="reactive")),
        (
            DRAWAL_SHARE,
            by_state.assign(asset="Transformers for " + by_state["state"], kind="drawal_transformer"),
        ),
        (0.001, pd.DataFrame([old_bay | {"worth": 1.0}])),
    ]
    if timeline.has_statements and len(late := grid.stations_that_are(Role.LATE).index):
        bays = {"asset": "Pooling station for " + late, "kind": "substation", "built_for": late, "worth": 1.0}
        groups.append((0.002, pd.DataFrame(bays)))
    yearly_rs = 12 * MONTHLY_RS_PER_MW * drawal_mw.sum()
    assets = pd.concat(
        [
            rows.assign(ytc_rs=share * yearly_rs * rows["worth"] / rows["worth"].sum())
            for share, rows in groups
        ],
        ignore_index=True,
    )
    is_second = (assets["kind"] == "ac_line") & (assets.index % 7 == 2)
    assets = assets.assign(
        licensee=assets["kind"].map(LICENSEE_OF_KIND).fillna(CENTRAL).mask(is_second, SECOND_LICENSEE),
        ytc_rs=round_up(assets["ytc_rs"].clip(lower=1), digits=5).round().astype("int64"),
    )
    return assets[[column.name for column in ASSETS.columns if column.name in assets]]


def _lines(grid: Grid, timeline: Timeline) -> pd.DataFrame:
    """A state's line belongs to the state at its first end, and a dedicated line to whoever injects there."""
    lines = grid.lines
    weights = grid.cost_weights
    keys = [column for column in ("voltage_kv", "conductor") if column in weights]
    first_end = grid.buses.iloc[grid.peak.case.positions(lines["from_bus"])].set_index(lines.index)
    circuit_km = lines["circuits"] * lines["length_km"]
    pooled = lines.index[lines["kind"] == "ac_line"]
    return lines.assign(
        circuit_km=circuit_km,
        worth=circuit_km * lines[keys].merge(weights, how="left")["weight"],
        state=first_end["state"].where(lines["kind"] == "state_line"),
        billed_to=first_end["injector"].where(lines["kind"] == "dedicated"),
        in_service_from=pd.Series(timeline.text(1, 15), pooled[1:2], dtype="str"),
    )


def _payments(timeline: Timeline, drawal_mw: pd.Series) -> pd.DataFrame:
    """Round sums on account, since no bill exists when these inputs are written."""
    amount_rs = round_up(PAID_ON_ACCOUNT * MONTHLY_RS_PER_MW * drawal_mw[drawal_mw > 0], digits=2).round()
    return pd.DataFrame(
        {
            "received_on": f"{month.shifted(1).label}-25",
            "kind": "bill",
            "dic": dic,
            "amount_rs": rs,
            "for_month": month.label,
        }
        for month in timeline.months[:-1]
        for dic, rs in amount_rs.items()
    )


def _short_term_charges(deals: pd.DataFrame) -> pd.DataFrame:
    hours = (pd.to_datetime(deals["end"]) - pd.to_datetime(deals["start"])) / pd.Timedelta(hours=1)
    return pd.DataFrame(
        {
            "received_on": deals["start"].str[:10],
            "kind": "short_term",
            "dic": deals["seller"].fillna(deals["buyer"]),
            "amount_rs": (SHORT_TERM_RS_PER_MWH * deals["mw"] * hours).round(),
        }
    )
