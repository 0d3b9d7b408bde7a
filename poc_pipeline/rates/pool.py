"""A quarter's pools: what its rates must recover each month."""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction

import pandas as pd

from poc_pipeline.money import exact, round_half_up
from poc_pipeline.periods import Period
from poc_pipeline.rates.costs import CostRules, asset_charges

AC = "ac"
POC = "poc"
RELIABILITY = "reliability"
HVDC = "hvdc"


def pooled_assets(
    assets: pd.DataFrame,
    revisions: pd.DataFrame,
    months: Sequence[Period],
    known_on: date,
    *,
    hvdc_apart: bool,
) -> pd.DataFrame:
    """Each asset's pool, and its mean monthly charge to it as it was known on a day."""
    total_paise = sum(
        asset_charges(assets, revisions, month, known_on, CostRules())["pooled_paise"] for month in months
    )
    mean_paise = pd.Series(total_paise).map(lambda paise: round_half_up(Fraction(paise, len(months))))
    return with_pool(assets, hvdc_apart=hvdc_apart).assign(pooled_paise=mean_paise, charged_for="")


def with_pool(assets: pd.DataFrame, *, hvdc_apart: bool) -> pd.DataFrame:
    """With each asset's `pool`, and a `region` only where that region alone pays it."""
    regional = (assets["kind"] == "hvdc_regional") & hvdc_apart
    return assets.assign(
        pool=regional.map({True: HVDC, False: AC}), region=assets["region"].where(regional, "")
    )


def pools(assets: pd.DataFrame, reliability_pct: float, credit_paise: int) -> pd.DataFrame:
    """component, region, gross_paise, credit_paise, pool_paise. The credit lowers the PoC pool alone."""
    by_pool = assets.groupby(["pool", "region"])["pooled_paise"].sum()
    gross_paise = {(POC, ""): 0, (RELIABILITY, ""): 0}
    for (pool, region), paise in by_pool.items():
        support_paise = round_half_up(int(paise) * exact(reliability_pct) / 100)
        gross_paise[RELIABILITY, ""] += support_paise
        gross_paise[(HVDC, region) if pool == HVDC else (POC, "")] = int(paise) - support_paise
    table = pd.DataFrame(
        [
            (*key, paise, min(credit_paise, paise) if key[0] == POC else 0)
            for key, paise in gross_paise.items()
        ],
        columns=["component", "region", "gross_paise", "credit_paise"],
    )
    return table.assign(pool_paise=table["gross_paise"] - table["credit_paise"])


def poc_paise(table: pd.DataFrame) -> int:
    """The pool that the Hybrid method shares."""
    return int(table.loc[table["component"] == POC, "pool_paise"].sum())
