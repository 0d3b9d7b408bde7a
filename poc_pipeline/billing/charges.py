"""The lines of parts 1, 2 and 4."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.billing.deviations import DEVIATION
from poc_pipeline.billing.lines import BlockRate, Line, block_line, monthly_line, share_line
from poc_pipeline.billing.tariff import Tariff
from poc_pipeline.meters.flags import flag_words, flags_from_column
from poc_pipeline.money import rupees_text
from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties

# The rate for a DIC, a side and a kind of excess.
BlockRates = Callable[[str, str, str], BlockRate]


def access_lines(quantities: pd.DataFrame, tariff: Tariff, component: str | None = None) -> Iterator[Line]:
    """Each quantity at its rate. A flat rate with no pool behind it makes no line."""
    for row in quantities.itertuples():
        rate_rs = tariff.rate_rs(row)
        if rate_rs or row.zone:
            place = {"side": row.side, "zone": row.zone, "region": row.region, "subject": row.subject}
            yield monthly_line(row.dic, component or row.component, row.mw, rate_rs, **place)


def component_lines(shares: pd.DataFrame) -> Iterator[Line]:
    """The shares of the 2020 rules' components."""
    for row in shares.itertuples():
        yield share_line(
            row.dic,
            row.component,
            row.amount_paise,
            pool_paise=row.pool_paise,
            quantity=row.quantity,
            total_quantity=row.total_quantity,
            quantity_unit=row.quantity_unit,
            **{{"rc": "region", "ac_ubc": "zone"}.get(row.component, "subject"): row.area},
        )


def direct_lines(asset_charges: pd.DataFrame) -> Iterator[Line]:
    """Assets that one DIC pays for, whole or in part."""
    for asset in asset_charges[asset_charges["direct_paise"] > 0].itertuples():
        yield share_line(
            asset.billed_to,
            "hvdc_contract" if asset.kind == "hvdc_contract" else "dedicated",
            asset.direct_paise,
            pool_paise=asset.due_paise,
            quantity=asset.share_pct,
            total_quantity=100.0,
            quantity_unit="%",
            subject=asset.asset,
        )


def late_generator_lines(access: Access, rate_rs: Callable[[str], int]) -> Iterator[Line]:
    late_mw = access.held.groupby(["seller", "target_region"])["late_mw"].sum().round(MW_DECIMALS)
    for (dic, region), mw in late_mw[late_mw > 0].items():
        yield monthly_line(dic, "late_generator", mw, rate_rs(region), side=WITHDRAWAL, region=region)


def set_off_lines(
    untied_sales: pd.DataFrame, paid_paise: Mapping[str, int], rates: BlockRates, parties: Parties
) -> Iterator[Line]:
    """What a holder of untied LTA paid to sell short-term, and never more than it did pay."""
    for dic, mw_blocks in zip(untied_sales["dic"], untied_sales["mw_blocks"], strict=True):
        rate = rates(dic, INJECTION, DEVIATION)
        line = block_line(
            dic, "short_term_set_off", mw_blocks, rate, side=INJECTION, zone=parties.dics.at[dic, "zone"]
        )
        paid = int(paid_paise.get(dic, 0))
        limit = f", limited to the Rs {rupees_text(paid)} paid" if paid < line.amount_paise else ""
        if paid > 0:
            yield replace(
                line, amount_paise=-min(paid, line.amount_paise), arithmetic=f"Less {line.arithmetic}{limit}"
            )


def metered_lines(
    deviations: pd.DataFrame,
    rates: BlockRates,
    parties: Parties,
    band_pct: float = 0.0,
    surcharge_factor: float = 1.0,
) -> Iterator[Line]:
    """Deviation within the band pays the rate, and the rest a multiple. Other kinds have no band."""
    for (dic, side, kind), blocks in deviations.groupby(["dic", "side", "kind"]):
        within_mw = blocks["excess_mw"]
        if kind == DEVIATION and surcharge_factor != 1:
            within_mw = np.minimum(within_mw, (blocks["approved_mw"] * band_pct / 100).round(MW_DECIMALS))
        beyond_mw = (blocks["excess_mw"] - within_mw).round(MW_DECIMALS)
        for component, mw, factor in (
            (kind, within_mw, 1.0),
            ("deviation_surcharge", beyond_mw, surcharge_factor),
        ):
            if (mw > 0).any():
                flags = flag_words(np.bitwise_or.reduce(flags_from_column(blocks["flags"][mw > 0])))
                details = {"side": side, "zone": parties.dics.at[dic, "zone"], "flags": flags}
                yield block_line(
                    dic, component, round(mw.sum(), MW_DECIMALS), rates(dic, side, kind), factor, **details
                )
