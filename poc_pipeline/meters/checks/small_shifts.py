"""A clock that is a block or two out can hide within the tolerance, since flows change slowly."""

import numpy as np

from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.relations import CloseFit, Relation

_SHIFTS = (-3, -2, -1, 1, 2, 3)
_FEWEST_BLOCKS = 48
# A shift is real if it leaves no more than this share of the relation's scatter.
_SCATTER_LEFT = 0.2
_NO_SCATTER_MWH2 = 1e-9
_MARGIN = 1.2
# Scatter below this share of the floor is only the meters' rounding.
_ROUNDING_SHARE_OF_FLOOR = 0.25


def tighten_if_shifted(evidence: Evidence, relation: Relation) -> None:
    """If moving one term in time would make a relation hold far more closely, hold it to that."""
    shifts = [shift for shift in _SHIFTS if abs(shift) <= evidence.tolerances.shift_blocks]
    terms = np.array(
        [weight * evidence.mwh(name)[evidence.wanted] for name, weight in relation.terms.items()]
    )
    if not shifts or len(terms) < 2 or terms.shape[1] < _FEWEST_BLOCKS or np.isnan(terms.sum()):
        return
    edge = max(shifts)
    count = terms.shape[1]
    now = terms[:, edge:-edge]
    total = now.sum(axis=0)
    throughput = np.abs(now).sum(axis=0) / 2
    # Errors of accuracy and a line's loss follow the throughput, and are no sign of a shift.
    trend = throughput - throughput.mean()
    trend_size = (trend * trend).sum() or 1.0
    scatter_now = total.var() - (total * trend).sum() ** 2 / trend_size / len(total)
    if scatter_now < (_ROUNDING_SHARE_OF_FLOOR * relation.floor_mwh) ** 2:
        return
    totals = np.empty((len(shifts) + 1, *now.shape))
    totals[-1] = total
    others = total - now
    for index, shift in enumerate(shifts):
        np.add(others, terms[:, edge + shift : count - edge + shift], out=totals[index])
    means = totals.mean(axis=2)
    along = np.einsum("stb,b->st", totals, trend)
    scatter = np.einsum("stb,stb->st", totals, totals) - means**2 * len(total) - along**2 / trend_size
    best = np.unravel_index(scatter.argmin(), scatter.shape)
    if scatter[best] + _NO_SCATTER_MWH2 >= _SCATTER_LEFT * scatter[-1, 0] or evidence.breaks(
        evidence.strain(relation)
    ):
        return
    # Smooth flows can mimic each other's shifts, so the rest must fail to explain the term as it stands.
    rest = np.vstack([np.delete(now, best[1], axis=0), np.ones(len(total))]).T
    if _unexplained(rest, totals[best]) + _NO_SCATTER_MWH2 < _SCATTER_LEFT * _unexplained(rest, total):
        share = along[best] / trend_size
        offset_mwh = means[best] - share * throughput.mean()
        allowed_mwh = _MARGIN * np.abs(totals[best] - offset_mwh - share * throughput).max() + 1e-6
        relation.close_fit = CloseFit(offset_mwh, share, allowed_mwh)


def _unexplained(columns: np.ndarray, values: np.ndarray) -> float:
    return float(((values - columns @ np.linalg.lstsq(columns, values)[0]) ** 2).sum())
