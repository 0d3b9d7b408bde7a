"""Each suspect meter's week, beside its earlier weeks and its witnesses, for a person to judge."""

from collections.abc import Iterator, Sequence
from enum import StrEnum

import numpy as np
import pandas as pd

from poc_pipeline.meters.blocks import blocks_to_column
from poc_pipeline.meters.checks.earlier_weeks import History
from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import Finding
from poc_pipeline.meters.checks.relations import RegionRelation
from poc_pipeline.meters.flags import Flag

MOST_SUSPECTS_DRAWN = 12
_MOST_WITNESSES = 2
_FALLEN_BACK = (Flag.CHECK_METER | Flag.FAR_END).bits


class Role(StrEnum):
    SUSPECT = "suspect"
    EARLIER_WEEK = "earlier_week"
    WITNESS = "witness"


def curves_frame(findings: Sequence[Finding], evidence: Evidence, history: History) -> pd.DataFrame:
    """The curves of the first suspects. An earlier week's are laid over this week's blocks."""
    suspects = [
        (rank, finding, location)
        for rank, finding in enumerate(findings, 1)
        for location in finding.locations
    ]
    suspects = suspects[:MOST_SUSPECTS_DRAWN]
    for week in history.weeks:
        week.of([location for _, _, location in suspects])
    labels = []
    curves = []
    for rank, finding, location in suspects:
        for role, label, mwh in _curves(evidence, history, finding, location):
            labels.append((rank, location, role.value, label))
            curves.append(mwh)
    blocks = evidence.energy.blocks
    frame = pd.DataFrame(labels, columns=["rank", "location", "role", "label"])
    frame = frame.loc[frame.index.repeat(len(blocks))].assign(
        block_start=blocks_to_column(np.tile(blocks, len(curves))), mwh=np.ravel(curves).round(3) + 0.0
    )
    return frame.dropna(subset="mwh").reset_index(drop=True)


def _curves(
    evidence: Evidence, history: History, finding: Finding, location: str
) -> Iterator[tuple[Role, str, np.ndarray]]:
    yield Role.SUSPECT, location, _as_read(evidence, location)
    for week in history.weeks:
        yield Role.EARLIER_WEEK, week.label, week.of([location])[0]
    nearby = [each for each in evidence.relations_of[location] if not isinstance(each, RegionRelation)]
    for relation in nearby[:_MOST_WITNESSES]:
        others = [
            weight * _as_read(evidence, name) for name, weight in relation.terms.items() if name != location
        ]
        if others:
            yield Role.WITNESS, relation.name, -np.sum(others, axis=0) / relation.terms[location]
    if location in finding.expected_mwh:
        yield Role.WITNESS, "the loss and the other meters", finding.expected_mwh[location]


def _as_read(evidence: Evidence, location: str) -> np.ndarray:
    """The evidence has been corrected by now, so this goes back to the energy, less its fall-backs."""
    mwh, flags = evidence.energy.series(location)
    return np.where(flags & _FALLEN_BACK, np.nan, mwh)
