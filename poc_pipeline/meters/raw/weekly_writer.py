"""Weekly (.npc) text from arrays, for synthetic data."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from poc_pipeline.meters.raw.text import REGISTER_ROLLOVER
from poc_pipeline.periods import BLOCKS_PER_DAY

_PAIRS_IN_A_ROW = 16
_ROWS_IN_A_DAY = BLOCKS_PER_DAY // _PAIRS_IN_A_ROW
_OPENING_REGISTER_WH = 50_000
_RULE = b"-" * 60 + b"\r\n"


def weekly_text(
    meters: Sequence[str],
    first_day: date,
    wh: np.ndarray,
    frequency_hz: np.ndarray | float = 50.0,
    varh: np.ndarray | float = 0.0,
) -> bytes:
    """One file. `wh` is meters × the blocks of whole days, and is rounded to 0.01 Wh as a meter does.

    `frequency_hz` is one figure, one for each block, or one for each reading.
    `varh` is meters × days × the reactive energy at high and at low voltage.
    """
    if wh.shape[0] != len(meters) or wh.shape[1] % BLOCKS_PER_DAY or not np.isfinite(wh).all():
        raise ValueError("wh must be finite, with a row for each meter and 96 columns for each day")
    day_count = wh.shape[1] // BLOCKS_PER_DAY
    hundredths = np.rint(wh * 100).astype(np.int64)
    codes = np.clip(np.rint((np.asarray(frequency_hz) - 49.5) * 100), 0, 99).astype(np.int64)
    days = _rows(hundredths, np.broadcast_to(codes, wh.shape)).reshape(len(meters), day_count, -1)
    daily_wh = hundredths.reshape(len(meters), day_count, BLOCKS_PER_DAY).sum(axis=2) / 100
    changes = np.dstack([daily_wh, np.broadcast_to(varh, (*daily_wh.shape, 2))])
    registers = np.pad(changes.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    registers[..., 0] += _OPENING_REGISTER_WH
    dates = [f"{first_day + timedelta(days=day):%d-%m-%y}" for day in range(day_count + 1)]
    opening = f"WEEK FROM 0000 HRS OF {dates[0]} TO 0000 HRS OF {dates[-1]}\r\n".encode()
    parts = []
    for meter, rows, readings in zip(
        meters, days, (registers.round(1) % REGISTER_ROLLOVER).tolist(), strict=True
    ):
        parts.append(opening)
        for day, at_midnight in enumerate(readings):
            header = [meter, *(f"{register:07.1f}" for register in at_midnight), dates[day]]
            parts.append(f"{'    '.join(header)}\r\n".encode())
            parts.append(rows[day].tobytes() if day < day_count else _RULE)
    return b"".join(parts)


def _rows(hundredths: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The bytes of every data row, as days × rows × characters."""
    size = np.abs(hundredths)
    digits = max(4, len(str(size.max())))
    template = b" 00 +" + b"0" * (digits - 2) + b".00"
    pairs = np.tile(np.frombuffer(template, np.uint8), (*hundredths.shape, 1))
    pairs[..., 1] += (codes // 10).astype(np.uint8)
    pairs[..., 2] += (codes % 10).astype(np.uint8)
    pairs[..., 4] = np.where(hundredths < 0, ord("-"), ord("+"))
    for place in range(digits):
        size, digit = np.divmod(size, 10)
        pairs[..., -1 - place - (place >= 2)] += digit.astype(np.uint8)
    body = pairs.reshape(-1, _ROWS_IN_A_DAY, _PAIRS_IN_A_ROW * len(template))
    rows = np.empty((*body.shape[:2], body.shape[2] + 4), np.uint8)
    rows[..., :2] = np.frombuffer(b"000408121620", np.uint8).reshape(_ROWS_IN_A_DAY, 2)
    rows[..., 2:-2] = body
    rows[..., -2:] = np.frombuffer(b"\r\n", np.uint8)
    return rows
