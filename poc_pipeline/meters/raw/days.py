"""What every reader gives: one file's readings, a row for each meter and day."""

from dataclasses import dataclass, field

import numpy as np

from poc_pipeline.periods import BLOCKS_PER_DAY


@dataclass(frozen=True)
class MeterDays:
    """The block arrays are rows × 96. A block whose line is 0 was not in the file."""

    file: str
    names: list[str]
    days: np.ndarray
    values: np.ndarray
    centihertz: np.ndarray
    flags: np.ndarray
    lines: np.ndarray
    # Values are a location's MWh where `processed`, and otherwise a meter's secondary Wh.
    processed: bool = False
    # Frequencies came from codes, and were read on the newer scale.
    coded_frequency: bool = False
    # Each day's change in the Wh, VArh high and VArh low registers; NaN where the file does not show it.
    register_changes: np.ndarray | None = None
    # The serial that a processed file gives for each location.
    serials: dict[str, str] = field(default_factory=dict)

    @property
    def days_with_readings(self) -> np.ndarray:
        return self.days[self.lines.any(axis=1)]


def blank_blocks(rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Values, frequencies, flags and lines for a reader to fill."""
    shape = (rows, BLOCKS_PER_DAY)
    return np.zeros(shape), np.zeros(shape, np.int16), np.zeros(shape, np.uint16), np.zeros(shape, np.int32)
