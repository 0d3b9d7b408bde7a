"""A bill line as a formula of named factors, so that each factor can be changed by itself."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from poc_pipeline.audit.records import Record, row_of
from poc_pipeline.audit.tree import MW, PAISE, RATE_UNIT, figure
from poc_pipeline.money import PAISE_PER_RUPEE, exact
from poc_pipeline.rates.pool import poc_paise
from poc_pipeline.rates.zonal import RATE, RAW_RATE

OWN_MW, POOL, SHARING_MW, USAGE, SLAB = "own_mw", "pool", "sharing_mw", "network_usage", "slab"


class Factor(NamedTuple):
    """`shown` is its value in words, and `effect` the effect to which a change in it belongs."""

    effect: str
    title: str
    value: Fraction
    shown: str


class Pricing(NamedTuple):
    """`formula` takes the factors' values by name, and gives paise."""

    formula: Callable[..., Fraction]
    factors: Mapping[str, Factor]


def pricings(assessment: Record, line: Any) -> list[Pricing]:
    """The ways to write a line of part 1 or 2, the most telling first. Factors change in the order given."""
    if line.component in ("ac_ubc", "ac_bc"):
        return [_ac_share(assessment, line)]
    if line.quantity_unit == "%" or not line.rate_unit:
        return [_shared(_own(line), line.pool_paise, line.total_quantity)]
    own = _own(line)
    plain = Pricing(_at_rate, {"own": own, "rate": _factor(SLAB, "Rate", int(line.rate_rs), RATE_UNIT)})
    if line.component == "late_generator":
        return [plain]
    rates = assessment.parent("rate_slabs")
    detailed = _slab(rates, line, own) if line.zone else _flat(rates, line, own)
    return [detailed, plain] if detailed else [plain]


def _factor(effect: str, title: str, value: Any, unit: str) -> Factor:
    return Factor(effect, title, exact(value), figure(value, unit))


def _ratio(effect: str, title: str, value: Fraction) -> Factor:
    return Factor(effect, title, value, f"{float(value):.4%}")


def _own(line: Any) -> Factor:
    return _factor(
        OWN_MW, "Its share" if line.quantity_unit == "%" else "Its MW", line.quantity, line.quantity_unit
    )


def _at_rate(own: Fraction, rate: Fraction) -> Fraction:
    return own * rate * PAISE_PER_RUPEE


def _of_pool(own: Fraction, pool: Fraction, everyone: Fraction) -> Fraction:
    return pool * own / everyone


def _at_flat_rate(own: Fraction, pool: Fraction, everyone: Fraction, rounding: Fraction) -> Fraction:
    return own * (pool / everyone + rounding)


def _flat(rates: Record, line: Any, own: Factor) -> Pricing:
    flat = row_of(rates.table("flat_rates"), component=line.component, region=line.region)
    rounding_paise = int(getattr(flat, RATE)) * PAISE_PER_RUPEE - int(flat.pool_paise) / exact(flat.mw)
    factors = _shared(own, flat.pool_paise, flat.mw).factors
    return Pricing(_at_flat_rate, {**factors, "rounding": Factor(SLAB, "", rounding_paise, "")})


def _shared(own: Factor, pool_paise: int, total_mw: float) -> Pricing:
    pool = _factor(POOL, "Pool", int(pool_paise), PAISE)
    return Pricing(
        _of_pool, {"own": own, "pool": pool, "everyone": _factor(SHARING_MW, "All MW", total_mw, MW)}
    )


def _at_slab(
    own: Fraction,
    pool: Fraction,
    zone_mw: Fraction,
    all_mw: Fraction,
    usage: Fraction,
    uniform: Fraction,
    step: Fraction,
) -> Fraction:
    return own * pool * ((1 - uniform) * usage / zone_mw + uniform / all_mw + step)


def _slab(rates: Record, line: Any, own: Factor) -> Pricing | None:
    """`step` is what the slabs add to the zonal rate, for each rupee of the pool."""
    slab, pool_paise = (
        row_of(rates.table(), zone=line.zone, side=line.side),
        poc_paise(rates.read("cost_pool")),
    )
    if slab is None or pool_paise == 0:
        return None
    zonal, pool_rs = rates.parent("zonal_rates"), Fraction(pool_paise, PAISE_PER_RUPEE)
    charge_rs = row_of(zonal.table(), zone=line.zone, side=line.side).charge_rs
    added_rs = int(getattr(slab, RATE)) - exact(getattr(slab, RAW_RATE))
    step_text = (
        f"slab {slab.slab}, {figure(float(abs(added_rs)), RATE_UNIT)} {'below' if added_rs < 0 else 'above'}"
    )
    factors = {
        "own": own,
        "pool": _factor(POOL, "Pool", pool_paise, PAISE),
        "zone_mw": _factor(SHARING_MW, "The zone's MW", slab.mw, MW),
        "all_mw": _factor(SHARING_MW, "All MW", float(rates.table()["mw"].sum()), MW),
        "usage": _ratio(USAGE, "The zone's part of the pool", exact(charge_rs) / pool_rs),
        "uniform": _ratio(SLAB, "The uniform part", exact(zonal.build.parameter("rates.uniform_pct")) / 100),
        "step": Factor(SLAB, "Against the zonal rate", added_rs / pool_rs, step_text),
    }
    return Pricing(_at_slab, factors)


def _of_ac_pool(own: Fraction, pool: Fraction, everyone: Fraction, usage: Fraction) -> Fraction:
    return pool * usage * own / everyone


def _ac_share(assessment: Record, line: Any) -> Pricing:
    """Usage decides how the AC pool divides between each zone's AC-UBC and AC-BC."""
    shares = assessment.read("component_charges")
    ac_paise = int(shares.loc[shares["component"].isin(["ac_ubc", "ac_bc"]), "amount_paise"].sum())
    factors = dict(_shared(_own(line), ac_paise, line.total_quantity).factors)
    if line.component == "ac_ubc":
        # A state that is alone in its zone pays all of the zone's charge, whatever its MW.
        part = exact(line.quantity) / exact(line.total_quantity)
        factors |= {
            "own": _ratio(OWN_MW, "Its part of the zone's MW", part),
            "everyone": _ratio(OWN_MW, "", Fraction(1)),
        }
    usage = _ratio(USAGE, "This part of the AC pool", Fraction(int(line.pool_paise), ac_paise))
    return Pricing(_of_ac_pool, factors | {"usage": usage})
