"""Each drawee's schedule by block (NLDC Procedure for Sharing of ISTS Losses, June 2011, 6.2.4)."""

from collections.abc import Iterator

import pandas as pd

from poc_pipeline.scheduling.rounding import tidy_mw
from poc_pipeline.scheduling.spans import BLOCKS

TOTAL_LOSS = "Total loss"
NET_DRAWAL = "Net drawal"


def drawee_schedules(schedules: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each buyer in a day's net schedules, a table of MW indexed by block.

    It has a column for each seller, then the whole loss and the net drawal. The sellers' columns less the
    loss are the net drawal, so short-term MW stand as contracted: at the regional periphery.
    """
    purchases = schedules[schedules["buyer"] != ""].astype({"buyer": "str", "seller": "str"})
    point = purchases["ex_bus"].map({True: "ex-bus", False: "at the periphery"}).astype("str")
    purchases = purchases.assign(supply=purchases["seller"].replace("", "Power exchange") + ", " + point)
    for buyer, own in purchases.sort_values(["ex_bus", "supply"], ascending=[False, True]).groupby("buyer"):
        table = own.groupby(["block", "supply"])["mw"].sum().unstack()[own["supply"].unique()]
        table[[TOTAL_LOSS, NET_DRAWAL]] = own.groupby("block")[["drawer_loss_mw", "drawal_mw"]].sum()
        table = table.reindex(BLOCKS).fillna(0.0)
        yield str(buyer), pd.DataFrame(tidy_mw(table), table.index, list(table.columns))
