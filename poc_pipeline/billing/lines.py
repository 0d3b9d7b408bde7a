"""A bill line: a published rate times a quantity, or a stated share of a stated pool."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import pandas as pd

from poc_pipeline.money import exact, indian_grouping, round_half_up, rupees_text, to_paise
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.rates.components import SHARE_DECIMALS

MW = "MW"
MW_BLOCKS = "MW-blocks"


class Component(NamedTuple):
    """`topic` is where the regulations deal with it, and `basis` how sure we are of the reading."""

    part: int
    title: str
    topic: str
    basis: str


COMPONENTS = {
    "poc": Component(1, "PoC charge", "slab rates", "source"),
    "reliability": Component(1, "Reliability support", "reliability support charge", "source"),
    "hvdc": Component(1, "HVDC charge", "HVDC charge", "source"),
    "hvdc_contract": Component(1, "HVDC link under contract", "HVDC charge", "choice"),
    "dedicated": Component(1, "Dedicated asset", "dedicated lines", "source"),
    "late_generator": Component(1, "Access of a late generator", "delayed generators", "source"),
    "short_term_set_off": Component(1, "Short-term charges set off", "STOA adjustment", "unconfirmed"),
    "nc_re": Component(1, "National component, renewables", "NC-RE", "unconfirmed"),
    "nc_hvdc": Component(1, "National component, HVDC", "NC-HVDC", "unconfirmed"),
    "rc": Component(1, "Regional component", "RC", "unconfirmed"),
    "tc": Component(1, "Transformer component", "TC", "unconfirmed"),
    "ac_ubc": Component(1, "AC system, by usage", "AC-UBC", "unconfirmed"),
    "ac_bc": Component(1, "AC system, balance", "AC-BC", "unconfirmed"),
    "waiver": Component(1, "Waiver", "waivers", "unconfirmed"),
    "waiver_share": Component(1, "Share of all waivers", "waivers", "unconfirmed"),
    "medium_term": Component(
        2, "Medium-term access added after the rates", "billing, second part", "unconfirmed"
    ),
    "true_up": Component(3, "True-up", "billing, third part", "unconfirmed"),
    "ytc_arrears": Component(3, "Arrears on an asset billed directly", "billing, third part", "choice"),
    "correction": Component(3, "Correction of an earlier bill", "billing, third part", "choice"),
    "deviation": Component(4, "Deviation", "billing, fourth part", "unconfirmed"),
    "deviation_surcharge": Component(4, "Deviation beyond the band", "billing, fourth part", "unconfirmed"),
    "start_up_power": Component(4, "Start-up power", "start-up and infirm power", "source"),
    "infirm_power": Component(4, "Infirm power", "start-up and infirm power", "source"),
}


@dataclass(frozen=True)
class Line:
    dic: str
    component: str
    amount_paise: int
    arithmetic: str
    side: str = ""
    zone: str = ""
    region: str = ""
    subject: str = ""
    quantity: float | None = None
    quantity_unit: str = ""
    rate_rs: float | None = None
    rate_unit: str = ""
    pool_paise: int | None = None
    total_quantity: float | None = None
    flags: str = ""
    corrects_month: pd.Timestamp | None = None


def monthly_amount_paise(mw: float, rate_rs: int) -> int:
    return to_paise(exact(mw) * int(rate_rs))


def monthly_line(dic: str, component: str, mw: float, rate_rs: int, **details: Any) -> Line:
    arithmetic = f"{_quantity_text(mw, MW)} × Rs {indian_grouping(int(rate_rs))}"
    priced: dict[str, Any] = {
        "quantity": mw,
        "quantity_unit": MW,
        "rate_rs": rate_rs,
        "rate_unit": "Rs/MW/month",
    }
    return Line(dic, component, monthly_amount_paise(mw, rate_rs), arithmetic, **priced, **details)


class BlockRate(NamedTuple):
    """`rate_rs` for each MW over `blocks` blocks: a monthly rate, or with 1 the rate of a single block."""

    rate_rs: float
    blocks: int = 1


def block_line(
    dic: str, component: str, mw_blocks: float, rate: BlockRate, factor: float = 1.0, **details: Any
) -> Line:
    is_monthly = rate.blocks != 1
    arithmetic = (
        f"{_quantity_text(mw_blocks, MW_BLOCKS)} × Rs {indian_grouping(rate.rate_rs, 0 if is_monthly else 2)}"
    )
    arithmetic += f" ÷ {rate.blocks:,}" * is_monthly + f" × {factor:g}" * (factor != 1)
    return Line(
        dic,
        component,
        to_paise(exact(mw_blocks) * exact(rate.rate_rs) * exact(factor) / rate.blocks),
        arithmetic,
        quantity=mw_blocks,
        quantity_unit=MW_BLOCKS,
        rate_rs=rate.rate_rs,
        rate_unit="Rs/MW/month" if is_monthly else "Rs/MW/block",
        **details,
    )


def share_line(
    dic: str,
    component: str,
    amount_paise: int,
    *,
    pool_paise: int,
    quantity: float,
    total_quantity: float,
    quantity_unit: str,
    **details: Any,
) -> Line:
    """The amount is given, since the last paisa of a split depends on the other shares."""
    share = _quantity_text(quantity, quantity_unit)
    if quantity_unit != "%":
        share += f" ÷ {_quantity_text(total_quantity, quantity_unit)}"
    assert abs(amount_paise - round_half_up(int(pool_paise) * exact(quantity) / exact(total_quantity))) <= 1
    return Line(
        dic,
        component,
        int(amount_paise),
        f"Rs {rupees_text(pool_paise)} × {share}",
        quantity=quantity,
        quantity_unit=quantity_unit,
        pool_paise=int(pool_paise),
        total_quantity=total_quantity,
        **details,
    )


def total_paise(lines: Iterable[Line], *components: str) -> int:
    return sum(line.amount_paise for line in lines if line.component in components)


def lines_table(lines: Iterable[Line], regulations: str, *, unconfirmed: bool) -> pd.DataFrame:
    """With each line's part, title and authority. `unconfirmed` marks them all so."""
    table = pd.DataFrame(list(lines), columns=[field.name for field in fields(Line)])
    known = [COMPONENTS[name] for name in table["component"]]
    return table.astype({"amount_paise": "int64", "corrects_month": "datetime64[s]"}).assign(
        part=pd.array([component.part for component in known], "int64"),
        description=[component.title for component in known],
        clause=[f"{regulations}: {component.topic}" for component in known],
        basis=["unconfirmed" if unconfirmed else component.basis for component in known],
    )


def in_bill_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sorted as a bill reads, and numbered from 1 for each DIC."""
    rank = table["component"].map({name: position for position, name in enumerate(COMPONENTS)})
    table = table.assign(rank=rank).sort_values(["dic", "rank"], kind="stable", ignore_index=True)
    return table.assign(line=table.groupby("dic").cumcount() + 1)


def _quantity_text(quantity: float, unit: str) -> str:
    if unit == "Rs":
        return f"Rs {indian_grouping(quantity, 2)}"
    decimals = MW_DECIMALS if round(quantity, MW_DECIMALS) == quantity else SHARE_DECIMALS
    return f"{quantity:.10g}%" if unit == "%" else f"{indian_grouping(quantity, decimals)} {unit}"
