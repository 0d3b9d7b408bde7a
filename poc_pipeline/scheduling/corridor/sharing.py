"""Ways to share a margin that is too small. Rows are requests and columns are blocks."""

import numpy as np


def in_proportion(margin_mw: np.ndarray, wanted_mw: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By weight, with any share that a request cannot use going to the others."""
    weights = np.where(wanted_mw > 0, weights, 0.0)
    need = np.divide(wanted_mw, weights, out=np.zeros(wanted_mw.shape), where=weights > 0)
    order = np.argsort(need, axis=0, kind="stable")
    wanted, weight = (np.take_along_axis(values, order, axis=0) for values in (wanted_mw, weights))
    # Suppose that the k least needy are met in full, and share the rest. The true k gives the highest level.
    rest_mw = margin_mw - (np.cumsum(wanted, axis=0) - wanted)
    rest_weight = np.cumsum(weight[::-1], axis=0)[::-1]
    level = np.divide(rest_mw, rest_weight, out=np.zeros(rest_mw.shape), where=rest_weight > 0).max(axis=0)
    return np.minimum(wanted_mw, np.maximum(level, 0.0) * weights)


def by_exchange(
    margin_mw: np.ndarray, wanted_mw: np.ndarray, volume_mw: np.ndarray, exchange: np.ndarray
) -> np.ndarray:
    """Among the exchanges by their initial volumes, and likewise within each."""
    groups = [exchange == one for one in np.unique(exchange)]
    totals = (np.array([values[group].sum(axis=0) for group in groups]) for values in (wanted_mw, volume_mw))
    given_mw = np.empty(wanted_mw.shape)
    for group, share_mw in zip(groups, in_proportion(margin_mw, *totals), strict=True):
        given_mw[group] = in_proportion(share_mw, wanted_mw[group], volume_mw[group])
    return given_mw


def by_time(
    margin_mw: np.ndarray, wanted_mw: np.ndarray, weights: np.ndarray, received: np.ndarray
) -> np.ndarray:
    """First come, first served. Requests received together share in proportion."""
    order = np.argsort(received, kind="stable")
    running_mw = np.vstack([np.zeros(len(margin_mw)), np.cumsum(wanted_mw[order], axis=0)])
    before_mw, through_mw = (
        running_mw[np.searchsorted(received[order], received, side)] for side in ("left", "right")
    )
    met = through_mw <= margin_mw
    partly_mw = np.where(~met & (before_mw < margin_mw), wanted_mw, 0.0)
    left_mw = margin_mw - np.where(met, through_mw, 0.0).max(axis=0)
    return np.where(met, wanted_mw, in_proportion(left_mw, partly_mw, weights))
