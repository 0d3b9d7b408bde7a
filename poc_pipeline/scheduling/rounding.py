"""Schedules as they are published."""

import numpy as np
from numpy.typing import ArrayLike


def tidy_mw(mw: ArrayLike) -> np.ndarray:
    """To a milliwatt, which hides binary noise. Adding zero turns -0 into 0."""
    return np.round(np.asarray(mw, float), 9) + 0.0
