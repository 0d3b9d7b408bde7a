"""Access that covers nearly every block of the flows, so that deviation is a small part of the bills."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from poc_pipeline.demo.figures import round_up
from poc_pipeline.demo.flows import Flows
from poc_pipeline.demo.grids.grid import Grid, Role
from poc_pipeline.demo.timeline import Timeline

COVERED_BLOCKS = 0.97
# The short state's peak is then well over 20% above its access, so that it reaches both bands.
SHORT_STATE_COVER = 0.78
TIED_SHARE = {Role.TIED: 1.0, Role.SOLAR: 1.0, Role.PARTLY_TIED: 0.6}
COLUMNS = [
    "contract",
    "kind",
    "seller",
    "buyer",
    "target_region",
    "mw",
    "operational_mw",
    "start",
    "end",
    "granted_on",
    "unit_commissioned_on",
]

Row = dict[str, object]


def contracts(flows: Flows, *, with_gna: bool) -> pd.DataFrame:
    grid = flows.grid
    mw = flows.dic_mw
    need_mw = mw[grid.states.index].quantile(COVERED_BLOCKS).clip(lower=1e-3)
    need_mw[flows.short_state] = SHORT_STATE_COVER * mw[flows.short_state].max()
    offer_mw = mw[grid.stations.index].quantile(0.995).clip(lower=1e-3)
    tied_share = grid.stations["role"].map(TIED_SHARE).fillna(0.0)
    rows = [
        *_tied((offer_mw * tied_share)[tied_share > 0], need_mw),
        *_untied(grid, flows.timeline, (offer_mw * (1 - tied_share))[tied_share < 1]),
        *_changing(grid, flows.timeline, need_mw),
        *({"kind": "gna", "buyer": state, "mw": state_mw} for state, state_mw in need_mw.items() if with_gna),
        *(
            {"kind": "gna", "seller": station, "mw": mw}
            for station, mw in offer_mw.items()
            if with_gna and flows.timeline.has_gna
        ),
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    numbers = table.groupby("kind").cumcount() + 1
    return table.assign(
        contract=table["kind"].str.upper() + numbers.map("-{:03d}".format),
        mw=round_up(table["mw"]),
        start=table["start"].fillna(flows.timeline.long_ago.isoformat()),
    )


def merchant_of(grid: Grid) -> str:
    """The station that sells short-term. A case with a single station has only that one."""
    untied = grid.stations_that_are(Role.UNTIED)
    return str((untied if len(untied) else grid.stations)["mw"].idxmax())


def _tied(offer_mw: pd.Series, need_mw: pd.Series) -> Iterator[Row]:
    """Lay the stations end to end beside the states. Each overlap is a contract, mostly of neighbours."""
    sold, bought = (np.cumsum(mw.to_numpy()) * need_mw.sum() / mw.sum() for mw in (offer_mw, need_mw))
    for low, high in pairwise(np.unique([0, *sold, *bought])):
        if high - low > 1e-6 * bought[-1]:
            middle = (low + high) / 2
            seller = offer_mw.index[sold.searchsorted(middle)]
            buyer = need_mw.index[bought.searchsorted(middle)]
            yield {"kind": "lta", "seller": seller, "buyer": buyer, "mw": high - low}


def _untied(grid: Grid, timeline: Timeline, offer_mw: pd.Series) -> Iterator[Row]:
    for number, (station, mw) in enumerate(offer_mw.items()):
        row = {
            "kind": "lta",
            "seller": station,
            "target_region": grid.regions[number % len(grid.regions[:3])],
        }
        if grid.stations.at[station, "role"] == Role.LATE:
            capacity_mw = grid.stations.at[station, "mw"]
            yield row | {
                "mw": capacity_mw,
                "operational_mw": round_up(capacity_mw / 2),
                "start": timeline.text(2, 10),
            }
        elif station == merchant_of(grid):
            # Some of its lines are not in service yet, and a second LTA waits for a new unit.
            yield row | {"mw": 1.25 * mw, "operational_mw": round_up(mw)}
            yield row | {"mw": 0.1 * mw, "unit_commissioned_on": timeline.late_until}
        else:
            yield row | {"mw": mw}


def _changing(grid: Grid, timeline: Timeline, need_mw: pd.Series) -> Iterator[Row]:
    """One that ends within a month, one that starts within one, and one granted after the rates were set."""
    terms: list[Row] = [
        {"kind": "mtoa", "start": timeline.text(-10, 16), "end": timeline.text(2, 15)},
        {"kind": "lta", "start": timeline.text(2, 10), "granted_on": timeline.text(-5, 20)},
        {
            "kind": "mtoa",
            "start": timeline.text(1, 16),
            "end": timeline.text(11, 31),
            "granted_on": timeline.text(0, 22),
        },
    ]
    for buyer, term in zip(np.resize(need_mw.nlargest(len(terms)).index, len(terms)), terms, strict=True):
        yield term | {
            "seller": merchant_of(grid),
            "buyer": buyer,
            "mw": round_up(0.02 * need_mw[buyer], digits=1),
        }


def short_term(flows: Flows) -> pd.DataFrame:
    """Each month the merchant station sells to a state for ten days, and on an exchange for three."""
    merchant = merchant_of(flows.grid)
    drawal_mw = flows.dic_mw[flows.grid.states.index].max()
    mw = round_up(0.1 * flows.grid.stations.at[merchant, "mw"], digits=1)
    deals = [
        ("bilateral", merchant, drawal_mw.idxmax(), "05 00:00", "15 00:00"),
        ("collective", merchant, None, "20 06:00", "23 06:00"),
        ("collective", None, drawal_mw.idxmax(), "20 06:00", "23 06:00"),
    ]
    return pd.DataFrame(
        [
            (
                f"ST-{month.label}-{number}",
                kind,
                seller,
                buyer,
                mw,
                f"{month.label}-{start}",
                f"{month.label}-{end}",
            )
            for month in flows.timeline.months
            for number, (kind, seller, buyer, start, end) in enumerate(deals, 1)
        ],
        columns=["approval", "kind", "seller", "buyer", "mw", "start", "end"],
    )
