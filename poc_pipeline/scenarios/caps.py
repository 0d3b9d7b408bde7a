"""A ceiling on some zones' rates. Everyone else makes up the shortfall, by MW."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.allocation.sharing import PAYER, Allocation, paying_mw
from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import SIDES
from poc_pipeline.tabular.spelling import fold


class Cap(NamedTuple):
    zone: str
    sides: tuple[str, ...]
    rate_rs_per_mw: float


def parse_cap(text: str, rs_per_mw_in_unit: float = 1.0) -> Cap:
    """ZONE=RATE, or ZONE:injection=RATE for one side."""
    payer, _, number = text.rpartition("=")
    try:
        rate = float(number.replace(",", ""))
    except ValueError:
        rate = math.nan
    if not payer.strip() or not 0 <= rate < math.inf:
        raise UsageError(f'--cap "{text}" is not ZONE=RATE or ZONE:SIDE=RATE, with a rate of 0 or more.')
    zone, _, side = payer.rpartition(":")
    if zone and fold(side) in SIDES:
        return Cap(zone, (fold(side),), rate * rs_per_mw_in_unit)
    return Cap(payer, SIDES, rate * rs_per_mw_in_unit)


def apply_caps(allocation: Allocation, caps: Sequence[Cap]) -> Allocation:
    """Nodes gain `cap_rs`, the change in their charge. A capped zone's nodes keep their proportions."""
    nodes = allocation.nodes
    payer = nodes.groupby(PAYER).ngroup().to_numpy()
    mw = paying_mw(nodes)
    charge_rs = nodes["charge_rs"]
    payer_mw = np.bincount(payer, mw)
    payer_rs = np.bincount(payer, charge_rs)
    ceiling_rs = np.full(len(payer_mw), np.inf)
    for cap in caps:
        named = np.unique(payer[(nodes["zone"] == cap.zone) & nodes["side"].isin(cap.sides)])
        ceiling_rs[named] = np.minimum(ceiling_rs[named], cap.rate_rs_per_mw * payer_mw[named])
    capped, extra_rs_per_mw = _settle(payer_rs, payer_mw, ceiling_rs)

    own_rs = payer_rs[payer]
    part = np.divide(charge_rs.to_numpy(), own_rs, out=mw / payer_mw[payer].clip(1e-12), where=own_rs > 0)
    capped_rs = part * np.where(capped, ceiling_rs, 0)[payer]
    after_rs = np.where(capped[payer], capped_rs, charge_rs + extra_rs_per_mw * mw)
    return replace(allocation, nodes=nodes.assign(charge_rs=after_rs, cap_rs=after_rs - charge_rs))


def _settle(charge_rs: np.ndarray, mw: np.ndarray, ceiling_rs: np.ndarray) -> tuple[np.ndarray, float]:
    """Who ends at a ceiling, and what the others pay extra. The extra can lift others to theirs."""
    capped = np.zeros(len(mw), dtype=bool)
    extra_rs_per_mw = 0.0
    while (over := ~capped & (charge_rs + extra_rs_per_mw * mw > ceiling_rs)).any():
        capped |= over
        if not mw[~capped].any():
            raise PocError(
                "The caps leave nobody to make up the shortfall. Raise one, or leave a zone uncapped."
            )
        extra_rs_per_mw = (charge_rs - ceiling_rs)[capped].sum() / mw[~capped].sum()
    return capped, extra_rs_per_mw


def with_known_zones(caps: Sequence[Cap], places: pd.DataFrame) -> list[Cap]:
    """The caps with each zone spelled as in the study."""
    zones = pd.concat([places[f"{side}_zone"] for side in SIDES]).unique()
    names = Names("zone", "the bus map or the case", zones)
    return [cap._replace(zone=names.find(cap.zone)) for cap in caps]
