"""The compiled scanner of weekly (.npc) and daily (.NPD) text.

It takes in only lines that are wholly right. Any other line is handed back, for `text.py` to judge as a
title or as damage. The kernel and its helpers share one file because numba's cache watches only that file.
"""

from functools import partial

import numpy as np

from poc_pipeline.compiling import compiled

# Why a scan stopped.
DONE, NO_ROOM, NO_DAY_HEADER, ROW_OUT_OF_ORDER, SHORT_DAY, SHORT_NUMBER, STRAY_DATE, NOT_READINGS = range(8)
# Columns of the array of day headers.
SERIAL_START, SERIAL_STOP, DAY, BLOCKS_BEFORE_DOWNLOAD = range(4)

MOST_OTHER_LINES_IN_A_ROW = 1000
ZERO_CODE_CENTIHERTZ = 4950

_TAB, _LF, _CR, _SPACE, _STAR, _PLUS, _MINUS, _POINT, _SLASH, _ZERO, _NINE = b"\t\n\r *+-./09"
_A, _R, _Z = b"arz"
_LOWER_CASE = 32
_WEEK = tuple(b"week")
_NONE = -(10**9)
_MOST_DIGITS = 15
_POWERS_OF_TEN = 10.0 ** np.arange(_MOST_DIGITS + 1)
_DAYS_IN_MONTH = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE_MONTH = np.cumsum(_DAYS_IN_MONTH) - _DAYS_IN_MONTH
# How the file has spelt its values so far: their decimals (or that they vary), and whether it uses "+".
_DECIMALS = 0
_USES_PLUS = 1
_UNSEEN = -1
_VARIED = -2

# No helper allocates, and counting references to their arrays would take most of the time.
_helper = partial(compiled, _nrt=False, forceinline=True)


@_helper
def _ends_line(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@_helper
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB)


@_helper
def _digits(text: np.ndarray, at: int, value: int) -> tuple[int, int]:
    while _ZERO <= text[at] <= _NINE:
        value = value * 10 + (text[at] - _ZERO)
        at += 1
    return at, value


@_helper
def _markers(text: np.ndarray, at: int, across_blanks: bool) -> tuple[int, int]:
    """Pass over markers, giving their bits as in `Flag`."""
    bits = 0
    while True:
        byte = text[at]
        letter = byte | _LOWER_CASE
        if across_blanks and _is_blank(byte):
            pass
        elif byte == _STAR:
            bits |= 1
        elif letter == _Z:
            bits |= 2
        elif letter in (_A, _R):
            doubled = int(text[at + 1] | _LOWER_CASE == letter)
            bits |= (4 if letter == _A else 16) << doubled
            at += doubled
        else:
            return at, bits
        at += 1


@_helper
def _number(text: np.ndarray, at: int) -> tuple[int, float, int]:
    """The end, value and decimals of a number. Its decimals are negative where there is none."""
    sign = text[at]
    start = at + int((sign == _PLUS) | (sign == _MINUS))
    point, whole = _digits(text, start, 0)
    at = point
    decimals = 0
    if text[point] == _POINT:
        at, whole = _digits(text, point + 1, whole)
        decimals = at - point - 1
    if at == start or at == point + 1 or at - start > _MOST_DIGITS:
        return at, 0.0, -1
    return at, (-whole if sign == _MINUS else whole) / _POWERS_OF_TEN[decimals], decimals


@_helper
def _date(text: np.ndarray, start: int) -> tuple[int, int]:
    """The end of a date with its day, or a whole year, first; and its days since 1970."""
    first, day = _digits(text, start, 0)
    if not _MINUS <= text[first] <= _SLASH:
        return first, _NONE
    second, month = _digits(text, first + 1, 0)
    if text[second] != text[first]:
        return second, _NONE
    at, year = _digits(text, second + 1, 0)
    if first - start == 4:
        day, year = year, day
    elif at - second == 3:
        year += 2000
    if not (1970 <= year < 2100 and 1 <= month <= 12):
        return at, _NONE
    leap = year % 4 == 0
    if not 1 <= day <= _DAYS_IN_MONTH[month] + (leap and month == 2):
        return at, _NONE
    leap_days = (year - 1969) // 4 + (leap and month > 2)
    return at, (year - 1970) * 365 + leap_days + _DAYS_BEFORE_MONTH[month] + day - 1


@_helper
def _word_end(text: np.ndarray, at: int) -> int:
    while not (_is_blank(text[at]) or _ends_line(text[at])):
        at += 1
    return at


@_helper
def _week_header(text: np.ndarray, at: int) -> tuple[int, int, int]:
    """The first day, the last day, and the blocks of the last day that had ended at the download."""
    first = last = clock = _NONE
    for letter in _WEEK:
        if text[at] | _LOWER_CASE != letter:
            return _NONE, _NONE, 0
        at += 1
    while not _ends_line(text[at]):
        if _ZERO <= text[at] <= _NINE:
            stop, day = _date(text, at)
            if day == _NONE:
                stop, clock = _digits(text, at, 0)
                if clock > (0 if first == _NONE else 2400) or stop - at > 4:
                    return _NONE, _NONE, 0
            elif first == _NONE:
                first = day
                clock = _NONE
            else:
                last = day
            at = stop
        else:
            at += 1
    if clock == _NONE or last < first:
        return _NONE, _NONE, 0
    # Programs that trim a file to whole days name the last block by its start.
    return first, last, 96 if clock >= 2345 else clock // 100 * 4 + clock % 100 // 15


@_helper
def _day_header(text: np.ndarray, at: int, registers: np.ndarray) -> int:
    """The day, with the three registers filled in, from what follows the serial."""
    for register in range(3):
        at, registers[register], decimals = _number(text, _markers(text, at, True)[0])
        if decimals < 0 or not _is_blank(text[_markers(text, at, False)[0]]):
            return _NONE
    at, day = _date(text, _markers(text, at, True)[0])
    return day if _ends_line(text[_markers(text, at, True)[0]]) else _NONE


@_helper
def _usual_pairs(
    text: np.ndarray, at: int, block: int, wh: np.ndarray, centihertz: np.ndarray, spelling: np.ndarray
) -> tuple[int, int]:
    """A short cut through pairs spelt just as " 48 +20.63", which nearly all are."""
    while block < 96 and at + 10 < len(text):
        pair = text[at : at + 11]
        code_tens = pair[1] ^ _ZERO
        code_units = pair[2] ^ _ZERO
        tens = pair[5] ^ _ZERO
        units = pair[6] ^ _ZERO
        tenths = pair[8] ^ _ZERO
        hundredths = pair[9] ^ _ZERO
        is_usual = (pair[0] == _SPACE) & (pair[3] == _SPACE) & (pair[7] == _POINT)
        is_usual &= ((pair[4] == _PLUS) | (pair[4] == _MINUS)) & ((pair[10] == _SPACE) | _ends_line(pair[10]))
        if not is_usual or max(code_tens, code_units, tens, units, tenths, hundredths) > 9:
            break
        size = 1000 * tens + 100 * units + 10 * tenths + hundredths
        wh[block] = (size if pair[4] == _PLUS else -size) / 100
        centihertz[block] = ZERO_CODE_CENTIHERTZ + 10 * code_tens + code_units
        spelling[_USES_PLUS] |= pair[4] == _PLUS
        at = at + 10
        block = block + 1
    return at, block


@_helper
def _row(
    text: np.ndarray,
    at: int,
    block: int,
    wh: np.ndarray,
    centihertz: np.ndarray,
    flags: np.ndarray,
    spelling: np.ndarray,
) -> tuple[int, int, bool]:
    """Read pairs from `block` on: where they end, the next block (negative if damaged), and if one is cut."""
    first = block
    if spelling[_DECIMALS] == 2:
        at, block = _usual_pairs(text, at, block, wh, centihertz, spelling)
    at, bits = _markers(text, at, True)
    while block < 96 and not _ends_line(text[at]):
        code_end, code = _digits(text, at, 0)
        if not 1 <= code_end - at <= 2:
            return at, -1, False
        start, middle_bits = _markers(text, code_end, True)
        end, value, decimals = _number(text, start)
        at, last_bits = _markers(text, end, False)
        unsigned = text[start] >= _POINT
        if decimals < 0 or not (_is_blank(text[at]) or _ends_line(text[at])):
            return at, -1, False
        if unsigned and (decimals == 0 or start == code_end or spelling[_USES_PLUS]):
            return at, -1, False
        spelling[_USES_PLUS] |= text[start] == _PLUS
        wh[block] = value
        centihertz[block] = ZERO_CODE_CENTIHERTZ + code
        flags[block] = bits | middle_bits | last_bits
        block += 1
        marker_follows = at > end
        next_at, bits = _markers(text, at, True)
        if decimals != spelling[_DECIMALS]:
            if decimals < spelling[_DECIMALS] and (
                marker_follows or block == 96 or _ends_line(text[next_at])
            ):
                return at, block, True
            spelling[_DECIMALS] = decimals if spelling[_DECIMALS] == _UNSEEN else _VARIED
        at = next_at
    if block == first:
        return at, -1, False
    if _ends_line(text[at]):
        flags[block - 1] |= bits
    return at, block, False


@compiled
def scan(
    text: np.ndarray,
    headers: np.ndarray,
    registers: np.ndarray,
    wh: np.ndarray,
    centihertz: np.ndarray,
    flags: np.ndarray,
    lines: np.ndarray,
    spelling: np.ndarray,
) -> tuple[int, int, int, int, list[tuple[int, int, int]]]:
    """Fill one row of each array for each day header. The text must end with a line feed.

    Returns why it stopped, at which line, the days filled, the blocks of the last of them, and the number,
    start and end of each line that it did not take in.
    """
    others = [(0, 0, 0) for _ in range(0)]
    spelling[_DECIMALS] = _UNSEEN
    spelling[_USES_PLUS] = 0
    at = line = days = filled = others_in_a_row = download_blocks = last_row_line = 0
    first_day = last_day = day = _NONE
    while at < len(text):
        line += 1
        while _is_blank(text[at]):
            at += 1
        start = at
        at, hour = _digits(text, _markers(text, start, True)[0], 0)
        taken = False
        if days == len(headers):
            return NO_ROOM, line, days, filled, others
        if at > start and _ZERO <= text[at - 1] <= _NINE and 0 <= hour < 24:
            row = days - 1 if day != _NONE else days
            at, stop, cut = _row(text, at, 4 * hour, wh[row], centihertz[row], flags[row], spelling)
            taken = stop >= 0
            if taken:
                if day == _NONE or (filled == 96 and hour == 0):
                    return NO_DAY_HEADER, line, days, filled, others
                if 4 * hour != filled:
                    return ROW_OUT_OF_ORDER, line, days, filled, others
                if cut:
                    return SHORT_NUMBER, line, days, filled, others
                for block in range(filled, stop):
                    lines[row, block] = line
                filled = stop
                last_row_line = line
        if not taken:
            at = _word_end(text, start)
            new_day = _day_header(text, at, registers[days])
            week = _week_header(text, start)
            taken = new_day != _NONE or week[0] != _NONE
            if taken and 0 < filled < 96 and day != last_day:
                return SHORT_DAY, last_row_line, days, filled, others
            if new_day != _NONE:
                # A leap of a month is what dates look like with the month first.
                leaps = filled == 96 and 28 <= new_day - day <= 31
                if leaps or (first_day != _NONE and not first_day <= new_day <= last_day + 1):
                    return STRAY_DATE, line, days, filled, others
                if day != _NONE and new_day == day + 1 and filled == 96:
                    headers[days - 1, BLOCKS_BEFORE_DOWNLOAD] = 96
                headers[days, SERIAL_START] = start
                headers[days, SERIAL_STOP] = at
                headers[days, DAY] = day = new_day
                headers[days, BLOCKS_BEFORE_DOWNLOAD] = download_blocks if day == last_day else 96
                days = days + 1
                filled = 0
            elif taken:
                first_day, last_day, download_blocks = week
                day = _NONE
                filled = 0
        has_digit = False
        while not _ends_line(text[at]):
            at += 1
        if not taken:
            for place in range(start, at):
                has_digit |= _ZERO <= text[place] <= _NINE
        if has_digit:
            others.append((line, start, at))
        others_in_a_row = 0 if taken else others_in_a_row + (at > start)
        if others_in_a_row > MOST_OTHER_LINES_IN_A_ROW:
            return NOT_READINGS, line, days, filled, others
        if text[at] == _CR and text[at + 1] == _CR and text[at + 2] == _LF:
            at += 1
        at += 2 if text[at] == _CR and text[at + 1] == _LF else 1
    if 0 < filled < 96 and day != last_day:
        return SHORT_DAY, last_row_line, days, filled, others
    return DONE, line, days, filled, others
