"""What could stand in for a location: its check meter, the rest of its bus, or the far end of its line."""

from typing import NamedTuple

import numpy as np

from poc_pipeline.meters.checks.buses import Terms
from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.relations import LineRelation, RegionRelation, Relation


class Substitute(NamedTuple):
    formula: str
    mwh: np.ndarray
    relation: Relation


def substitute(evidence: Evidence, location: str, mask: np.ndarray) -> Substitute | None:
    """From the closest relation whose other terms all have sound data in these blocks."""
    for relation in evidence.relations_of[location]:
        others = {name: -weight / relation.terms[location] for name, weight in relation.terms.items()}
        del others[location]
        if isinstance(relation, RegionRelation) or not others:
            continue
        if any(np.isnan(evidence.mwh(name)[mask]).any() for name in others):
            continue
        if isinstance(relation, LineRelation):
            others = _across_line(evidence, relation, location, mask)
        mwh = np.sum([weight * evidence.mwh(name) for name, weight in others.items()], axis=0)
        return Substitute(formula_text(others), mwh, relation)
    return None


def _across_line(evidence: Evidence, line: LineRelation, location: str, mask: np.ndarray) -> Terms:
    """One factor for all the blocks, so a flow that changes direction gets a blend of the two."""
    pair = line.pair if line.pair.location == location else line.pair.reversed()
    far_mwh = evidence.mwh(pair.partner)[mask]
    size = np.abs(far_mwh).sum()
    return {pair.partner: pair.sign * (round(np.abs(pair.estimate(far_mwh)).sum() / size, 5) if size else 1)}


def formula_text(terms: Terms) -> str:
    """It never starts with a sign, which a spreadsheet would take for a formula of its own."""
    parts = []
    for name, weight in terms.items():
        factor = np.format_float_positional(abs(weight), precision=10, trim="-")
        parts.append(f"{'-' if weight < 0 else '+'} ({name})" + ("" if factor == "1" else f"*{factor}"))
    text = " ".join(parts)
    return text.removeprefix("+ ") if text.startswith("+") else f"0 {text}"
