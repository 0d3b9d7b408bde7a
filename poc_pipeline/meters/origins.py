"""The record of where each location's energy came from."""

import math
from dataclasses import dataclass
from enum import StrEnum


class Basis(StrEnum):
    METER = "meter"
    PROCESSED = "processed"
    FORMULA = "formula"
    REPAIR = "repair"
    CHECK_METER = "check_meter"
    FAR_END = "far_end"
    MISSING_ZERO = "missing_zero"


STAND_INS = {
    Basis.REPAIR: "Repaired",
    Basis.CHECK_METER: "Taken from the check meter",
    Basis.FAR_END: "Taken from the far end",
    Basis.MISSING_ZERO: "Counted as zero, and flagged",
}


@dataclass(frozen=True, slots=True)
class Origin:
    """Where a location's energy came from between two blocks. A later origin overrides an earlier one."""

    location: str
    start: int
    stop: int
    basis: Basis
    file: str = ""
    line: int = 0
    meter: str = ""
    mwh_per_wh: float = math.nan
    formula: str = ""
    uses: tuple[str, ...] = ()
    shift_blocks: int = 0
    use_file: str = ""
    reason: str = ""
