"""Relations that stay broken when no known kind of fault mends them: says which meters are still suspect."""

import numpy as np

from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import Finding
from poc_pipeline.meters.checks.registers import register_excess
from poc_pipeline.meters.checks.relations import RegionRelation, Relation
from poc_pipeline.periods import BLOCKS_PER_DAY

_MOST_NAMED = 3
# A meter explains a jump if its own departure from habit is at least this share of it.
_SHARE_OF_JUMP = 0.25


def unexplained(evidence: Evidence, broken: list[Relation]) -> list[Finding]:
    """A finding for each comparison that fails and that no one meter's fault explains."""
    findings = []
    for relation in sorted(broken, key=lambda relation: relation.looseness):
        balance = evidence.balance(relation)
        strain = relation.strain(balance)
        if not evidence.breaks(strain):
            continue
        mask = np.abs(strain) > 1
        excess_mwh = relation.excess(balance)
        if isinstance(relation, RegionRelation):
            losses = 100 * relation.loss(balance)[mask]
            suspects = _movers(evidence, relation, mask, excess_mwh)
            detail = f"In these blocks {relation.name} runs from {losses.min():.1f}% to {losses.max():.1f}%."
            detail += " These meters moved with it." if suspects else " No one meter explains it."
        else:
            suspects = _suspects(evidence, relation, mask, excess_mwh)
            share = np.abs(excess_mwh[mask]).sum() / balance.throughput[mask].sum()
            detail = f"In these blocks {relation.name} is out by {share:.1%}."
        stake_mwh = float(np.abs(excess_mwh[mask]).sum())
        findings.append(Finding(relation.cause, tuple(suspects), mask, stake_mwh, detail))
        for location in suspects:
            evidence.set_aside(location, mask)
    return findings


def _suspects(evidence: Evidence, relation: Relation, mask: np.ndarray, excess_mwh: np.ndarray) -> list[str]:
    """Those with most against them, of the terms that could be wrong by so much without breaking more."""
    counts = {}
    for location, weight in relation.terms.items():
        mwh = evidence.mwh(location)
        corrected = np.where(mask, mwh - excess_mwh / weight, mwh)
        counts[location] = int((np.abs(register_excess(evidence, location, mwh)[mask]) > 1).any())
        for other in evidence.relations_of[location]:
            before = np.count_nonzero(np.abs(evidence.strain(other)[mask]) > 1)
            after = np.count_nonzero(
                np.abs(other.strain(evidence.balance_if(other, location, corrected))[mask]) > 1
            )
            if other is not relation and 2 * abs(before - after) > mask.sum():
                counts[location] += 1 if after < before else -1
    return [location for location, count in counts.items() if count == max(counts.values())]


def _movers(evidence: Evidence, region: Relation, mask: np.ndarray, excess_mwh: np.ndarray) -> list[str]:
    """The meters whose departure from their usual day follows the jump most closely."""
    jump = excess_mwh[mask]
    shares = {}
    for location, weight in region.terms.items():
        by_day = (weight * evidence.mwh(location)).reshape(-1, BLOCKS_PER_DAY)
        departure = np.nan_to_num(by_day - np.median(by_day, axis=0)).ravel()[mask]
        shares[location] = 1 - ((jump - departure) ** 2).sum() / (jump**2).sum()
    ranked = sorted(shares, key=lambda location: -shares[location])[:_MOST_NAMED]
    return [location for location in ranked if shares[location] >= max(_SHARE_OF_JUMP, shares[ranked[0]] / 2)]
