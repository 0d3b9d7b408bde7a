"""The ways in which one meter could be wrong, each fitted to a target: what it should have read."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import NO_REMEDY, Cause, Remedy, extent
from poc_pipeline.meters.checks.flat import flat_blocks
from poc_pipeline.meters.checks.substitutes import formula_text

_USUAL_CT_RATIOS = np.concatenate(
    [
        [50, 100, 150, 200, 250, 300, 400, 500, 600, 750, 800],
        [1000, 1200, 1250, 1500, 1600, 2000, 2400, 2500, 3000, 4000],
    ]
)
# A meter on three phases loses a third of its reading with each fuse of its PT.
_FUSES_OF_FACTOR = {
    1.5: "two thirds, as when one PT fuse of the three has failed",
    3.0: "one third, as when two PT fuses of the three have failed",
}
_NEAR_A_FUSE_FACTOR = 0.03
_USUAL_FACTORS = np.array([1.2, 1.25, 1.5, 2, 2.5, 3, 4, 5, 10])
_NEAR_A_USUAL_RATIO = 0.02
_LARGEST_FACTOR = 100
_SHORTEST_FLAT_BLOCKS = 4


@dataclass(frozen=True)
class Hypothesis:
    """`mwh` is the location's whole series once corrected, which differs only within `mask`."""

    cause: Cause
    location: str
    mask: np.ndarray
    mwh: np.ndarray
    detail: str
    remedy: Remedy = NO_REMEDY
    # It has no evidence of its own: any series would have fitted as well.
    is_last_resort: bool = False


def hypotheses(
    evidence: Evidence, location: str, target: np.ndarray, broken: np.ndarray, *, was_right: bool = False
) -> Iterator[Hypothesis]:
    """The simplest first: each kind of fault over the whole time, then over the broken stretch alone.

    `was_right` says that the meter is known to have read rightly before.
    """
    mwh = evidence.mwh(location)
    window = extent(broken) & ~np.isnan(target)
    if not window.any():
        return
    flat = flat_blocks(mwh, _SHORTEST_FLAT_BLOCKS) & ~np.isnan(target)
    if np.count_nonzero(flat & broken) >= 0.9 * broken.sum():
        yield _stuck(location, mwh, target, flat, broken)
        return
    factor = _slope(mwh[window], target[window])
    shift = _best_shift(mwh, np.where(window, target, np.nan), evidence.tolerances.shift_blocks)
    whole = ~np.isnan(mwh)
    for mask in (whole,) if (window == whole).all() else (whole, window):
        if factor < 0:
            detail = "It reads with the opposite sign."
            yield _scaled(Cause.REVERSED_POLARITY, location, mwh, mask, -1, detail)
        if shift:
            yield _shifted(location, mwh, mask, shift)
        if 1 / _LARGEST_FACTOR < abs(factor) < _LARGEST_FACTOR:
            yield from _wrong_ratios(evidence, location, mask, factor, was_right)


def low_voltage_note(evidence: Evidence, hypothesis: Hypothesis) -> str:
    """A sentence with its leading space, if the meter's own markers bear the hypothesis out."""
    if evidence.had_low_voltage(hypothesis.location, hypothesis.mask):
        return " The meter marked these blocks with *, for low voltage."
    return ""


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    return float((x * y).sum() / (x * x).sum()) if x.any() else 0.0


def _stuck(
    location: str, mwh: np.ndarray, target: np.ndarray, flat: np.ndarray, broken: np.ndarray
) -> Hypothesis:
    stretch_of = np.cumsum(np.diff(mwh, prepend=np.nan) != 0)
    mask = flat & np.isin(stretch_of, stretch_of[flat & broken])
    detail = f"It reads {mwh[mask][0]:,.3f} MWh in block after block."
    never_moves = bool((mask | np.isnan(target)).all())
    return Hypothesis(
        Cause.STUCK, location, mask, np.where(mask, target, mwh), detail, is_last_resort=never_moves
    )


def _scaled(
    cause: Cause, location: str, mwh: np.ndarray, mask: np.ndarray, factor: float, detail: str
) -> Hypothesis:
    remedy = Remedy(formula_text({location: factor}))
    return Hypothesis(cause, location, mask, np.where(mask, mwh * factor, mwh), detail, remedy)


def _wrong_ratios(
    evidence: Evidence, location: str, mask: np.ndarray, factor: float, was_right: bool
) -> Iterator[Hypothesis]:
    """A ratio in common use if one is near, since that is exact; then the factor as measured."""
    meters = evidence.installed(location, mask)
    if not meters or abs(abs(factor) - 1) < evidence.tolerances.ratio_pct / 100:
        return
    ct_ratio = meters[-1].ct_ratio
    usual = np.concatenate([_USUAL_CT_RATIOS / ct_ratio, _USUAL_FACTORS, 1 / _USUAL_FACTORS])
    nearest = np.copysign(usual[np.abs(usual / abs(factor) - 1).argmin()], factor)
    is_near = abs(nearest / factor - 1) < _NEAR_A_USUAL_RATIO
    # A CT ratio is wrong from the start, but a fuse fails at some moment.
    is_step = was_right or (mask != ~np.isnan(evidence.mwh(location))).any()
    is_starred = evidence.had_low_voltage(location, mask)
    cause = Cause.PT_FUSE_FAILURE if is_step or is_starred else Cause.WRONG_CT_RATIO
    for fuse_factor, fuses in _FUSES_OF_FACTOR.items():
        if abs(factor / fuse_factor - 1) < _NEAR_A_FUSE_FACTOR:
            detail = f"It reads {fuses}."
            if not is_starred:
                detail += (
                    f" A CT ratio of {fuse_factor * ct_ratio:,.6g}, not {ct_ratio:,.6g}, would look the same."
                )
            yield _scaled(cause, location, evidence.mwh(location), mask, fuse_factor, detail)
    for each in [nearest, round(factor, 5)] if is_near else [round(factor, 5)]:
        detail = f"It reads as if the CT ratio were {abs(each) * ct_ratio:,.6g}, not {ct_ratio:,.6g}"
        detail += ", and with the opposite sign." if each < 0 else "."
        yield _scaled(Cause.WRONG_CT_RATIO, location, evidence.mwh(location), mask, each, detail)


def _moved(mwh: np.ndarray, most: int) -> np.ndarray:
    """Row `most + n` holds, for each block, the value n blocks later."""
    return sliding_window_view(np.pad(mwh, most, constant_values=np.nan), len(mwh))


def _best_shift(mwh: np.ndarray, target: np.ndarray, most: int) -> int:
    differences = _moved(mwh, most) - target
    known = ~np.isnan(differences)
    counts = known.sum(axis=1)
    differences[~known] = 0.0
    # The variance, so that a steady error such as a line's loss does not pull the fit.
    spread = (differences**2).sum(axis=1) / counts.clip(1) - (differences.sum(axis=1) / counts.clip(1)) ** 2
    return int(np.where(2 * counts > counts.max(), spread, np.inf).argmin()) - most if counts.any() else 0


def _shifted(location: str, mwh: np.ndarray, mask: np.ndarray, shift: int) -> Hypothesis:
    moved = _moved(np.where(mask, mwh, np.nan), abs(shift))[abs(shift) + shift]
    blocks = f"{abs(shift)} block{'s' if abs(shift) > 1 else ''}"
    detail = f"Its clock is {blocks} {'fast' if shift > 0 else 'slow'}."
    remedy = Remedy(formula_text({location: 1}), shift)
    return Hypothesis(Cause.CLOCK_SHIFT, location, mask, np.where(mask, moved, mwh), detail, remedy)
