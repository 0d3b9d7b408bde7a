"""What each zone's charge in a study is made of: its nodes, and the lines that it pays for."""

from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.audit.records import Record, remembered
from poc_pipeline.rates import zonal

Payer = tuple[str, str]


class Usage:
    """The study behind `zonal_rates` or `component_charges`. Charges are weighted over its scenarios."""

    def __init__(self, rates: Record) -> None:
        self._rates = rates
        self.is_monthly = rates.manifest.asset == "component_charges"
        if self.is_monthly:
            self.charges = self.costs = self.mapping = rates.parent("usage_charges")
            self.case = self.charges.parent("monthly_case")
        else:
            self.charges = rates.parent("nodal_charges")
            self.costs, self.mapping, self.case = map(
                self.charges.parent, ("cost_pool", "bus_zones", "network_case")
            )

    def table(self, record: Record, name: str) -> pd.DataFrame:
        """By its name in the quarterly study."""
        return record.table(f"monthly_{name}" if self.is_monthly else name)

    @cached_property
    def zones(self) -> pd.DataFrame:
        """As in zonal_rates: each zone and side's charge and MW, and the zone that it is billed with."""
        return self._rates.table("monthly_zone_charges" if self.is_monthly else None)

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """One row for each bus and side, with the bus's name."""
        nodes = self.charges.table()
        amounts = [name for name in nodes if name == "mw" or name.endswith("_rs")]
        nodes = nodes.assign(**{name: nodes[name] * nodes["weight"] for name in amounts})
        table = nodes.groupby([*zonal.PAYER, "bus"], as_index=False).agg(
            dict.fromkeys(amounts, "sum") | {"paying_share": "max"}
        )
        return table.assign(name=table["bus"].map(self.buses["name"]))

    @cached_property
    def buses(self) -> pd.DataFrame:
        return self.table(self.case, "case_buses").drop_duplicates("bus").set_index("bus")

    def lines(self, payers: list[Payer]) -> pd.DataFrame:
        """asset, licensee, from_bus, to_bus, cost_rs and charge_rs: what these zones pay for each line."""
        charge_rs = self.paid_rs(payers)
        return self.assets.assign(charge_rs=charge_rs)[charge_rs > 0]

    def paid_rs(self, payers: list[Payer]) -> np.ndarray:
        """The same, for every row of `assets`."""
        return sum(
            (self._paid_rs[each] for each in payers if each in self._paid_rs), np.zeros(len(self.assets))
        )

    @cached_property
    def _paid_rs(self) -> dict[Payer, np.ndarray]:
        costs = self._costs.assign(row=pd.Index(self.assets["asset"]).get_indexer(self._costs["asset"]))
        paid = self.table(self.charges, "line_payments").merge(costs[["scenario", "branch", "row", "share"]])
        row = paid["row"].to_numpy()
        charge_rs = (paid["charge_rs"] * paid["share"] * paid["weight"]).to_numpy()
        return {
            payer: np.bincount(row[own], charge_rs[own], len(self.assets))
            for payer, own in paid.groupby(zonal.PAYER).indices.items()
        }

    @cached_property
    def _costs(self) -> pd.DataFrame:
        """Several assets may lie on one branch, and one asset on several."""
        costs = self.table(self.costs, "line_costs")
        costs = costs.assign(cost_rs=costs["usage_cost_rs" if self.is_monthly else "cost_rs"])
        costs = costs[costs["cost_rs"] > 0]
        return costs.assign(
            share=costs["cost_rs"] / costs.groupby(["scenario", "branch"])["cost_rs"].transform("sum"),
            weight=costs["scenario"].map(self.case.table().set_index("scenario")["weight"]),
        )

    @cached_property
    def assets(self) -> pd.DataFrame:
        costs = self._costs.assign(cost_rs=self._costs["cost_rs"] * self._costs["weight"])
        labels = dict.fromkeys(["licensee", "from_bus", "to_bus"], "first")
        return costs.groupby("asset", as_index=False).agg(labels | {"cost_rs": "sum"})


@remembered
def usage_of(rates: Record) -> Usage:
    return Usage(rates)


def usage_behind(assessment: Record) -> Usage | None:
    """None where a published statement stands in for the study."""
    if assessment.parents("rate_slabs"):
        return usage_of(assessment.parent("rate_slabs").parent("zonal_rates"))
    components = assessment.parent("component_charges")
    return usage_of(components) if components.parents("usage_charges") else None


def billed_with(zones: pd.DataFrame, zone: str, side: str) -> pd.DataFrame:
    """The rows of a table like zonal_rates whose charges this zone's rate carries, its own among them."""
    return zones[(zones["billed_zone"] == zone) & (zones["billed_side"] == side)]


def payers_in(zones: pd.DataFrame) -> list[Payer]:
    """The zone and side of each row."""
    return list(zip(zones["zone"], zones["side"], strict=True))
