"""A quarter's notified rates, looked up as a bill needs them."""

from typing import Any

import pandas as pd

from poc_pipeline.rates.pool import POC
from poc_pipeline.rates.zonal import LATE_GENERATOR, PAYER, RATE, mean_rate_rs
from poc_pipeline.registers.parties import WITHDRAWAL


class Tariff:
    def __init__(self, slabs: pd.DataFrame, flat_rates: pd.DataFrame, short_term_slabs: pd.DataFrame) -> None:
        self._slabs, self._short_term_slabs = slabs, short_term_slabs
        self._slab_rs = slabs.set_index(PAYER)[RATE].to_dict()
        self._short_term_rs = short_term_slabs.set_index(PAYER)[RATE].to_dict()
        self._flat_rs = flat_rates.set_index(["component", "region"])[RATE].to_dict()

    def rate_rs(self, quantity: Any) -> int:
        """For a row of billable MW. A zone that had no MW when rates were set pays its short-term rate."""
        if quantity.component != POC:
            return int(self._flat_rs.get((quantity.component, quantity.region), 0))
        rate_rs = self._slab_rs.get((quantity.zone, quantity.side))
        return (
            self.short_term_rs(quantity.zone, quantity.region, quantity.side)
            if rate_rs is None
            else int(rate_rs)
        )

    def short_term_rs(self, zone: str, region: str, side: str) -> int:
        rate_rs = self._short_term_rs.get((zone, side))
        return mean_rate_rs(self._short_term_slabs, region, side) if rate_rs is None else int(rate_rs)

    def late_generator_rs(self, region: str) -> int:
        rate_rs = self._flat_rs.get((LATE_GENERATOR, region))
        return mean_rate_rs(self._slabs, region, WITHDRAWAL) if rate_rs is None else int(rate_rs)
