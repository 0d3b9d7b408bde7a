"""The compiled loops that fill dense arrays. Import them where they are used, since numba is slow to load."""

import numpy as np

from poc_pipeline.compiling import compiled
from poc_pipeline.meters.blocks import BLOCK_US
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.raw.scanner import ZERO_CODE_CENTIHERTZ
from poc_pipeline.periods import BLOCKS_PER_DAY

_OLD_ZERO_CODE_CENTIHERTZ = 4900
_CONFLICT = int(Flag.CONFLICT)
_INCOMPLETE = int(Flag.INCOMPLETE)
_REGISTER_ROUNDING_WH = 0.15


@compiled
def scatter(
    coded_rows: tuple[np.ndarray, np.ndarray],
    coded_flags: tuple[np.ndarray, np.ndarray],
    starts_us: np.ndarray,
    values: np.ndarray,
    first_start_us: int,
    dense_values: np.ndarray,
    dense_flags: np.ndarray,
) -> None:
    """Put each row of a long table, whose names and flags are coded, in its cell."""
    row_of_code, row_codes = coded_rows
    bits_of_code, flag_codes = coded_flags
    for index in range(len(values)):
        row = row_of_code[row_codes[index]]
        column = (starts_us[index] - first_start_us) // BLOCK_US
        if row >= 0 and 0 <= column < dense_values.shape[1]:
            dense_values[row, column] = values[index]
            dense_flags[row, column] = bits_of_code[flag_codes[index]]


@compiled
def place(
    batch: tuple[np.ndarray, ...],
    gathered: tuple[np.ndarray, ...],
    file_numbers: np.ndarray,
    file_number: int,
    rows: np.ndarray,
    day_columns: np.ndarray,
    is_old: np.ndarray,
    tolerance: float,
) -> None:
    """Copy a file's days in. The first file to hold a block stands, unless it was downloaded too early."""
    new_values, new_centihertz, new_flags, new_lines, new_changes = batch
    values, centihertz, flags, lines, changes = gathered
    for index in range(len(rows)):
        row = rows[index]
        day = day_columns[index]
        if day < 0:
            continue
        if len(new_changes) and np.isnan(changes[row, day, 0]):
            for register in range(3):
                changes[row, day, register] = new_changes[index, register]
        elif len(new_changes) and abs(changes[row, day, 0] - new_changes[index, 0]) > _REGISTER_ROUNDING_WH:
            changes[row, day, 0] = np.inf
        for block in range(BLOCKS_PER_DAY):
            if not new_lines[index, block]:
                continue
            column = day * BLOCKS_PER_DAY + block
            value = new_values[index, block]
            flag = new_flags[index, block]
            if not lines[row, column] or flags[row, column] & ~flag & _INCOMPLETE:
                frequency = new_centihertz[index, block]
                if is_old[index]:
                    frequency = _OLD_ZERO_CODE_CENTIHERTZ + 2 * (frequency - ZERO_CODE_CENTIHERTZ)
                values[row, column] = value
                centihertz[row, column] = frequency
                flags[row, column] = flag
                file_numbers[row, column] = file_number
                lines[row, column] = new_lines[index, block]
            elif not flag & _INCOMPLETE:
                differs = abs(value - values[row, column]) > tolerance * (1 + abs(value))
                flags[row, column] |= flag | (_CONFLICT if differs else 0)
