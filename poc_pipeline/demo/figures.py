"""Rounds invented figures as people would write them, on a grid of any size."""

from typing import Any

import numpy as np


def round_up(values: Any, digits: int = 3) -> Any:
    """Positive numbers, up to so many significant digits."""
    step = 10.0 ** (np.floor(np.log10(values)) + 1 - digits)
    return np.round(np.ceil(values / step - 1e-9) * step, 12)
