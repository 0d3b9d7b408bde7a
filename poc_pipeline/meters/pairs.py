"""Locations that measure the same flow: a main meter and its check meter, or the two ends of a line."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from poc_pipeline.errors import did_you_mean
from poc_pipeline.meters.master import Installation, Master
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import RegisterRow, quoted, row_error

METER_PAIRS = Register(
    "meter_pairs",
    "Each main meter's check meter and the other end of its line, for checks and fall-backs.",
    (
        Column(
            "main",
            Kind.TEXT,
            "A location that reads positive when power leaves its bus",
            aliases=("location",),
        ),
        Column(
            "check", Kind.TEXT, "The location of its check meter", required=False, aliases=("check_meter",)
        ),
        Column("far_end", Kind.TEXT, "The location at the line's other end", required=False),
        Column("voltage_kv", Kind.NUMBER, "If blank, the PT ratio × 110 V", required=False, minimum=0),
        Column("check_sign", Kind.INTEGER, "-1 if it reads opposite to the main", required=False, default=1),
        Column(
            "far_end_sign", Kind.INTEGER, "1 if it reads with the main's sign", required=False, default=-1
        ),
    ),
)

PT_SECONDARY_KV = 0.11
_MAIN_LABEL = re.compile(r"\(\s*MAIN(\s+(MTR|METER))?\s*\)")
_CHECK_LABEL = re.compile(r"\(\s*(CHECK|CHK)(\s+(MTR|METER))?\s*\)")


@dataclass(frozen=True)
class LineLosses:
    """What a line is taken to lose, by its voltage."""

    from_400_kv_pct: float
    from_220_kv_pct: float
    below_220_kv_pct: float

    def fraction(self, voltage_kv: float) -> float:
        if voltage_kv >= 400:
            return self.from_400_kv_pct / 100
        return (self.from_220_kv_pct if voltage_kv >= 220 else self.below_220_kv_pct) / 100


@dataclass(frozen=True, slots=True)
class Pair:
    """`partner` × `sign` reads as `location` does, but for the line's loss."""

    location: str
    partner: str
    sign: int
    file: str
    line: int
    is_line: bool = False
    loss_fraction: float = 0.0
    # -1 where `location` reads negative as it sends.
    sending_sign: int = 1

    def reversed(self) -> "Pair":
        sending_sign = -self.sign * self.sending_sign
        same = (self.sign, self.file, self.line, self.is_line, self.loss_fraction)
        return Pair(self.partner, self.location, *same, sending_sign)

    def estimate(self, partner_mwh: np.ndarray) -> np.ndarray:
        """The location's energy from its partner's: the sending end reads more than the receiving end."""
        mwh = self.sign * partner_mwh
        kept = 1 - self.loss_fraction
        return np.where(mwh * self.sending_sign > 0, mwh / kept, mwh * kept)


def pairs_from(register: pd.DataFrame, master: Master, losses: LineLosses) -> list[Pair]:
    """Check meters first, then each line once."""
    checks = []
    lines: dict[frozenset[str], Pair] = {}
    for row in register.itertuples():
        main = known_location(row, row.main, master.at_location, "the master")
        place = row.source_file, row.source_row
        if {row.check_sign, row.far_end_sign} - {1, -1}:
            raise row_error(row, "a sign must be 1 or -1.")
        if check := _partner(row, row.check, main, master):
            checks.append(Pair(main, check, row.check_sign, *place))
        if far_end := _partner(row, row.far_end, main, master):
            rated_kv = round(master.at_location[main][-1].pt_ratio * PT_SECONDARY_KV)
            loss = losses.fraction(rated_kv if pd.isna(row.voltage_kv) else row.voltage_kv)
            lines.setdefault(
                frozenset((main, far_end)), Pair(main, far_end, row.far_end_sign, *place, True, loss)
            )
    return [*checks, *lines.values()]


def _partner(row: RegisterRow, text: object, main: str, master: Master) -> str | None:
    if not isinstance(text, str) or not text:
        return None
    if text.upper() == main:
        raise row_error(row, f"{main} is paired with itself. Name another location.")
    return known_location(row, text, master.at_location, "the master")


def known_location(row: RegisterRow, text: str, known: Collection[str], listed_in: str) -> str:
    """The id in capitals. One that is not among those known is refused."""
    if text.upper() not in known:
        raise row_error(row, f"location {quoted(text)} is not in {listed_in}.{did_you_mean(text, known)}")
    return text.upper()


def pairs_by_description(master: Master) -> list[Pair]:
    """Locations described alike but for "(MAIN)" and "(CHECK)": sure enough to compare, not to stand in."""
    mains: dict[str, list[Installation]] = defaultdict(list)
    checks: dict[str, list[Installation]] = defaultdict(list)
    for *_, latest in master.at_location.values():
        place, is_check = _CHECK_LABEL.subn("", latest.description.upper())
        if place := "".join(_MAIN_LABEL.sub("", place).split()):
            (checks if is_check else mains)[place].append(latest)
    return [
        Pair(mains[place][0].location, check.location, 1, check.file, check.line)
        for place, (check, *others) in checks.items()
        if len(mains[place]) == 1 and not others
    ]
