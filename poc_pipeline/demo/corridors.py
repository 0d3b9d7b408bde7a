"""Three days on which more is asked of a corridor than it can carry."""

from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from poc_pipeline.demo.contracts import merchant_of
from poc_pipeline.demo.figures import round_up
from poc_pipeline.demo.flows import Flows
from poc_pipeline.periods import Period

# Category, share of the limit, first and last block, exchange, and the hour of receipt on the day before.
_REQUESTS = (
    ("gna", 0.5, 1, 96, None, 8),
    ("advance", 0.3, 33, 96, None, 9),
    ("day_ahead", 0.2, 49, 92, "Exchange A", 12),
    ("day_ahead", 0.1, 49, 92, "Exchange B", 12),
    ("exigency", 0.15, 41, 56, None, 20),
)


class Corridor:
    """From the merchant station into the largest state of another region, where there is one."""

    def __init__(self, flows: Flows) -> None:
        self._grid = grid = flows.grid
        self._days = flows.timeline.corridor_days
        self._seller = merchant_of(grid)
        drawal_mw = flows.dic_mw[grid.states.index].max()
        elsewhere = drawal_mw[grid.states["region"] != grid.region_of[self._seller]]
        self._buyer = (elsewhere if len(elsewhere) else drawal_mw).idxmax()
        self._atc_mw = round_up(0.2 * grid.stations.at[self._seller, "mw"], digits=1)

    def registers(self) -> dict[str, pd.DataFrame]:
        """The limit is what the long-term schedules leave, since only these requests are allocated."""
        grid = self._grid
        areas = pd.concat(
            [pd.Series(None, grid.regions, "str"), grid.states["region"], grid.stations["state"]]
        )
        areas = areas.rename_axis("area").to_frame("parent")
        areas[["import_ttc_mw", "export_ttc_mw", "trm_mw"]] = float("nan")
        areas.loc[self._buyer, ["import_ttc_mw", "trm_mw"]] = [
            round_up(share * self._atc_mw) for share in (1.1, 0.1)
        ]
        return {"corridor_areas": areas.reset_index()}

    def files(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Tables by their path in the corridor folder. On the last evening the limit falls."""
        for day in self._days:
            yield f"requests/{day.label}.csv", self._requests(day)
        # Made on the eve before the exigency request came, so it takes margin ahead of that.
        rise = {
            "kind": "schedule",
            "made_at": f"{self._days[0].key} 15:00",
            "id": f"{self._days[1].start:%m%d}-1",
            "mw": round_up(0.6 * self._atc_mw),
            "date": self._days[1].key,
        }
        yield f"revisions/{self._days[1].label}.csv", pd.DataFrame([rise])
        revision = {
            "kind": "limit",
            "made_at": f"{self._days[-1].key} 18:00",
            "area": self._buyer,
            "import_ttc_mw": round_up(0.7 * self._atc_mw),
            "date": self._days[-1].key,
        }
        yield f"revisions/{self._days[-1].label}.csv", pd.DataFrame([revision])

    def _requests(self, day: Period) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "id": f"{day.start:%m%d}-{number}",
                "category": category,
                "from_area": self._seller,
                "to_area": self._buyer,
                "mw": round_up(share * self._atc_mw),
                "received_at": f"{day.start - timedelta(days=1)} {hour:02d}:00",
                "exchange": exchange,
                "date": day.key,
                "first_block": first_block,
                "last_block": last_block,
            }
            for number, (category, share, first_block, last_block, exchange, hour) in enumerate(_REQUESTS, 1)
        )
