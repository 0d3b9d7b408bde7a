"""What a check reports, and the ranked table of it."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.meters.blocks import blocks_to_column, runs
from poc_pipeline.meters.repairs import METER_REPAIRS

_MOST_STRETCHES = 7


class Cause(StrEnum):
    MISSING = "missing"
    UNDEFINED = "undefined"
    NOT_IN_MASTER = "not_in_master"
    CONFLICTING_DUPLICATE = "conflicting_duplicate"
    REGISTER_MISMATCH = "register_mismatch"
    STUCK = "stuck"
    ZERO_RUN = "zero_run"
    REVERSED_POLARITY = "reversed_polarity"
    WRONG_CT_RATIO = "wrong_ct_ratio"
    PT_FUSE_FAILURE = "pt_fuse_failure"
    CLOCK_SHIFT = "clock_shift"
    CHECK_METER_DIFFERS = "check_meter_differs"
    LINE_ENDS_DIFFER = "line_ends_differ"
    BUS_IMBALANCE = "bus_imbalance"
    LOSS_JUMP = "loss_jump"


class Remedy(NamedTuple):
    """The working part of a repair row."""

    formula: str = ""
    shift_blocks: int = 0
    use_file: str = ""

    def __bool__(self) -> bool:
        return bool(self.formula or self.use_file)


NO_REMEDY = Remedy()


@dataclass
class Finding:
    """Several locations mean that the readings cannot tell which is wrong. `mask` marks the blocks."""

    cause: Cause
    locations: tuple[str, ...]
    mask: np.ndarray
    mwh_at_stake: float
    detail: str
    remedy: Remedy = NO_REMEDY
    meters: tuple[str, ...] = ()
    stops_week: bool = False
    affects_loss: bool = False
    # What each location should have read, where only the region as a whole can tell.
    expected_mwh: dict[str, np.ndarray] = field(default_factory=dict)


def extent(mask: np.ndarray) -> np.ndarray:
    """Every block from a mask's first to its last."""
    return np.logical_or.accumulate(mask) & np.logical_or.accumulate(mask[::-1])[::-1]


def stretches(mask: np.ndarray) -> list[np.ndarray]:
    """A mask for each unbroken stretch, so that each can have its own repair; or one, if they are many."""
    found = list(runs(mask))
    columns = np.arange(len(mask))
    if len(found) > _MOST_STRETCHES:
        return [mask]
    return [(run.start <= columns) & (columns < run.stop) for run in found]


def in_order_of_urgency(findings: list[Finding]) -> list[Finding]:
    """First what stops the week, then by the energy at stake."""
    return sorted(
        findings, key=lambda each: (not each.stops_week, -np.nan_to_num(each.mwh_at_stake), each.locations)
    )


def findings_frame(ranked: list[Finding], blocks: np.ndarray) -> pd.DataFrame:
    ends = np.array([blocks[finding.mask][[0, -1]] for finding in ranked], np.int64).reshape(-1, 2)
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(ranked) + 1),
            "cause": [finding.cause.value for finding in ranked],
            "location": [" or ".join(finding.locations) for finding in ranked],
            "meter": [" or ".join(finding.meters) for finding in ranked],
            "start": blocks_to_column(ends[:, 0]),
            "end": blocks_to_column(ends[:, 1] + 1),
            "blocks": np.array([finding.mask.sum() for finding in ranked], int),
            "at_stake_mwh": np.round([finding.mwh_at_stake for finding in ranked], 3),
            "stops_week": np.array([finding.stops_week for finding in ranked], bool),
            "affects_loss": np.array([finding.affects_loss for finding in ranked], bool),
            "detail": [finding.detail for finding in ranked],
            "formula": [finding.remedy.formula for finding in ranked],
            "shift_blocks": np.array([finding.remedy.shift_blocks for finding in ranked], int),
            "use_file": [finding.remedy.use_file for finding in ranked],
        }
    )


def suggested_repairs(findings: pd.DataFrame) -> pd.DataFrame:
    """The findings that have a remedy, as rows of the meter_repairs register."""
    rows = findings[(findings.formula != "") | (findings.use_file != "")]
    reasons = [f"{row.cause.replace('_', ' ')}: {row.detail}" for row in rows.itertuples()]
    return rows.assign(reason=reasons)[[column.name for column in METER_REPAIRS.columns]]
