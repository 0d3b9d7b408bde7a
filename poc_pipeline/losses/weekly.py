"""Each region's loss in each block and over the week (clauses 4.2 and 4.3 of NLDC's loss procedure, 2011)."""

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.registers.studies import ALL_INDIA

_ENERGIES = ["injection_mwh", "drawal_mwh", "loss_mwh", "exempt_mwh"]


def regional_block_losses(accounts: pd.DataFrame) -> pd.DataFrame:
    """`accounts` has region, block_start, flags, and mwh that is positive when it feeds the region."""
    return _block_losses(accounts.assign(exempt=False))


def all_india_block_losses(accounts: pd.DataFrame) -> pd.DataFrame:
    """Exchanges between the regions cancel. What is left of the others counts once, as a net figure."""
    is_exchange = accounts.kind == "region"
    outside = accounts[is_exchange & ~accounts.entity.isin(accounts.region.unique().tolist())]
    columns = ["block_start", "mwh", "exempt", "flags"]
    net = outside.assign(flags=outside["flags"].astype("str")).groupby("block_start", as_index=False)
    net = net.agg(mwh=("mwh", "sum"), flags=("flags", ";".join)).assign(exempt=False)
    entities = accounts.loc[~is_exchange, columns]
    return _block_losses(pd.concat([entities, net] if len(net) else [entities]).assign(region=ALL_INDIA))


def _block_losses(accounts: pd.DataFrame) -> pd.DataFrame:
    fed_mwh = accounts.mwh.clip(lower=0)
    sides = pd.DataFrame(
        {
            "region": accounts.region,
            "block_start": accounts.block_start,
            "injection_mwh": fed_mwh,
            "drawal_mwh": fed_mwh - accounts.mwh,
            "exempt_mwh": fed_mwh.where(accounts.exempt, 0.0),
            "is_estimated": accounts["flags"].str.contains("repaired|missing_zero").astype(bool),
        }
    )
    blocks = sides.groupby(["region", "block_start"], observed=True, as_index=False).sum()
    loss_mwh = blocks.injection_mwh - blocks.drawal_mwh
    base_mwh = blocks.injection_mwh - blocks.exempt_mwh
    if len(idle := blocks[~(base_mwh > 0)]):
        region, start = idle.iloc[0][["region", "block_start"]]
        raise PocError(
            f"Nothing that bears losses feeds {region} at {start:%Y-%m-%d %H:%M}, so its loss has no "
            "percentage. Check the signs in the accounts register, and the meter findings."
        )
    return blocks.assign(
        region=blocks.region.astype("str"),
        loss_mwh=loss_mwh,
        loss_pct=100 * loss_mwh / base_mwh,
        is_estimated=blocks.is_estimated > 0,
    )


def weekly_from_blocks(blocks: pd.DataFrame) -> pd.DataFrame:
    """A region's loss is the mean of its blocks' percentages. All India's comes from the week's totals."""
    by_region = blocks.groupby("region", sort=False)
    weeks = by_region[_ENERGIES].sum()
    weighted_pct = 100 * weeks.loss_mwh / (weeks.injection_mwh - weeks.exempt_mwh)
    return weeks.assign(
        loss_pct=np.where(weeks.index == ALL_INDIA, weighted_pct, by_region.loss_pct.mean()),
        energy_weighted_loss_pct=weighted_pct,
        blocks=by_region.size(),
        estimated_blocks=by_region.is_estimated.sum(),
    ).reset_index()
