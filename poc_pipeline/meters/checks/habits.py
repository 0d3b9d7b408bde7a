"""How a region's meters and its loss moved together in earlier weeks: two ridge regressions.

Flows are arrays of meters × blocks, in MWh, signed as they enter the loss.
"""

from dataclasses import dataclass

import numpy as np

# The share of each meter's variance that is taken to be its own, whatever the earlier weeks suggest.
_RIDGE = 0.01
# A meter that hardly moved before may still move by these shares of its own flow and of its region's.
_LEAST_OWN_SPREAD = 0.02
_LEAST_REGIONAL_SPREAD = 2e-5
_FOLDS = 3


@dataclass(frozen=True)
class Habits:
    """`precision` is the inverse covariance of the flows, and `marginal_loss` the loss for each MWh more."""

    mean_mwh: np.ndarray
    precision: np.ndarray
    mean_loss_mwh: float
    marginal_loss: np.ndarray

    @classmethod
    def learnt_from(cls, flows: np.ndarray, loss_mwh: np.ndarray) -> "Habits":
        mean_mwh = flows.mean(axis=1, keepdims=True)
        swings = flows - mean_mwh
        covariance = swings @ swings.T / len(loss_mwh)
        sizes = np.abs(flows).mean(axis=1)
        own_variance = covariance.diagonal() + (_LEAST_OWN_SPREAD * sizes) ** 2
        least_variance = (_LEAST_REGIONAL_SPREAD * sizes.sum()) ** 2 + 1e-12
        precision = np.linalg.inv(covariance + np.diag(_RIDGE * own_variance + least_variance))
        marginal_loss = precision @ (swings @ (loss_mwh - loss_mwh.mean())) / len(loss_mwh)
        return cls(mean_mwh, precision, float(loss_mwh.mean()), marginal_loss)

    def excess_loss_mwh(self, flows: np.ndarray, loss_mwh: np.ndarray) -> np.ndarray:
        """By how much each block's loss is above what such flows used to lose."""
        return loss_mwh - self.mean_loss_mwh - self.marginal_loss @ (flows - self.mean_mwh)

    def departures_mwh(self, flows: np.ndarray) -> np.ndarray:
        """By how much each meter reads above what the other meters suggest for it."""
        return self.precision @ (flows - self.mean_mwh) / self.precision.diagonal()[:, None]


def loss_scatter_mwh(flows: np.ndarray, loss_mwh: np.ndarray) -> float:
    """The typical error in the loss, when each part of the earlier weeks is foretold from the others."""
    errors = []
    for held_out in np.array_split(np.arange(len(loss_mwh)), _FOLDS):
        habits = Habits.learnt_from(np.delete(flows, held_out, axis=1), np.delete(loss_mwh, held_out))
        excess_mwh = habits.excess_loss_mwh(flows[:, held_out], loss_mwh[held_out])
        errors.append(np.sqrt(np.mean(excess_mwh**2)))
    # The median, since a part with a fault of its own cannot be foretold.
    return float(np.median(errors))
