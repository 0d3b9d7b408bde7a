"""Finds which meter broke a relation, by trying each correction against everything else that meter is in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import Cause, Finding, Remedy
from poc_pipeline.meters.checks.hypotheses import Hypothesis, hypotheses, low_voltage_note
from poc_pipeline.meters.checks.registers import register_excess
from poc_pipeline.meters.checks.relations import CheckRelation, RegionRelation, Relation
from poc_pipeline.meters.checks.substitutes import substitute

# Past these, something is wrong with the registers, and naming the relations is help enough.
_MOST_TRIALS = 5_000
_MOST_ROUNDS = 10
# A change in a relation's variance, in squared tolerances, that counts as evidence.
_CLEAR_FACTOR = 4
_NOTICEABLE_VARIANCE = 1e-3
# The share of a relation's broken blocks that a correction may leave broken.
_LEFT_BROKEN = 0.05
_MUCH_OF_A_REGION = 0.3
_MOST_NAMED = 30


@dataclass(frozen=True)
class _Verdict:
    hypothesis: Hypothesis
    mends: tuple[Relation, ...]
    support: int
    variance: float

    @property
    def is_loose(self) -> bool:
        return all(isinstance(relation, RegionRelation) for relation in self.mends)


def diagnose(evidence: Evidence, relations: Sequence[Relation]) -> tuple[list[Finding], list[Relation]]:
    """The faults that explain these relations, and the relations that are still broken."""
    findings: list[Finding] = []
    broken = _broken(evidence, relations)
    for _ in range(_MOST_ROUNDS):
        groups = sorted(_leading_verdicts(evidence, broken), key=lambda group: -group[0].support)
        # Doubtful cases wait, since mending the clear ones may settle them.
        groups = [group for group in groups if len(group) == 1] or groups
        if not groups:
            break
        touched: set[Relation] = set()
        for group in groups:
            own = {each for verdict in group for each in evidence.relations_of[verdict.hypothesis.location]}
            if not touched.intersection(own):
                touched |= {each for each in own if not isinstance(each, RegionRelation) or each in broken}
                findings.append(_accept(evidence, group))
        broken = _broken(evidence, broken)
    return findings, broken


def _broken(evidence: Evidence, relations: Sequence[Relation]) -> list[Relation]:
    return [relation for relation in relations if evidence.breaks(evidence.strain(relation))]


def _leading_verdicts(evidence: Evidence, broken: list[Relation]) -> Iterator[list[_Verdict]]:
    """For each broken relation, the best correction that mends it, with any that do as well."""
    strains: dict[Relation, np.ndarray] = {}
    by_relation = defaultdict(list)
    judged: set[str] = set()
    tried = 0
    for relation in sorted(broken, key=lambda relation: relation.looseness):
        if tried > _MOST_TRIALS:
            break
        tried += len(relation.terms)
        balance = evidence.balance(relation)
        is_broken = np.abs(relation.strain(balance)) > 1
        excess_mwh = relation.excess(balance)
        for location, weight in relation.terms.items():
            if location in judged:
                continue
            target = evidence.mwh(location) - excess_mwh / weight
            trials = (
                _judge(evidence, each, strains) for each in hypotheses(evidence, location, target, is_broken)
            )
            if verdicts := [verdict for verdict in trials if verdict]:
                judged.add(location)
                verdict = _leaders(verdicts)[0]
                for mended in verdict.mends:
                    by_relation[mended].append(verdict)
    return (_simplest(_leaders(by_relation[relation])) for relation in broken if relation in by_relation)


def _simplest(verdicts: list[_Verdict]) -> list[_Verdict]:
    """A ratio can be chosen to fit, so a fault that fits with nothing to choose is the likelier.

    A region's loss is too loose for that, except where a reading went flat in just the broken blocks.
    """
    for cause in (Cause.STUCK,) if verdicts[0].is_loose else (Cause.STUCK, Cause.REVERSED_POLARITY):
        if simplest := [verdict for verdict in verdicts if verdict.hypothesis.cause is cause]:
            return simplest
    return verdicts


def _leaders(verdicts: list[_Verdict]) -> list[_Verdict]:
    """Those with the most support, less any that fit clearly worse, in their own order."""
    most = max(verdict.support for verdict in verdicts)
    verdicts = [verdict for verdict in verdicts if verdict.support == most]
    least = min(verdict.variance for verdict in verdicts)
    return [verdict for verdict in verdicts if not _clearly_more(verdict.variance, least)]


def _clearly_more(variance: float, other: float) -> bool:
    return variance > _CLEAR_FACTOR * other + _NOTICEABLE_VARIANCE


def _judge(
    evidence: Evidence, hypothesis: Hypothesis, strains: dict[Relation, np.ndarray]
) -> _Verdict | None:
    """None if the correction mends nothing, or spoils a relation that held."""
    mends: list[Relation] = []
    variances = []
    location = hypothesis.location
    support = 0
    is_whole_story = True
    for relation in evidence.relations_of[location]:
        if relation not in strains:
            strains[relation] = evidence.strain(relation)
        after = relation.strain(evidence.balance_if(relation, location, hypothesis.mwh))
        known = ~np.isnan(after + strains[relation])
        if not known.any():
            continue
        before = strains[relation][known]
        after = after[known]
        if not evidence.breaks(before):
            # Two faults can hide each other in a region's loss, so closer witnesses outweigh it.
            can_clear = (is_whole_story and len(mends) < 2) or not isinstance(relation, RegionRelation)
            if can_clear and (evidence.breaks(after) or _clearly_more(after.var(), before.var())):
                return None
            support += _clearly_more(before.var(), after.var())
        elif np.count_nonzero(np.abs(after) > 1) <= _LEFT_BROKEN * np.count_nonzero(np.abs(before) > 1):
            mends.append(relation)
            variances.append(after.var())
        else:
            is_whole_story = False
    if not mends:
        return None
    # A register that disagrees with the blocks points at this meter, but one that agrees clears nothing.
    support += bool(
        (np.abs(register_excess(evidence, location, evidence.mwh(location))[hypothesis.mask]) > 1).any()
    )
    support += evidence.had_low_voltage(location, hypothesis.mask)
    variance = np.inf if hypothesis.is_last_resort else float(np.mean(variances))
    return _Verdict(hypothesis, tuple(mends), len(mends) + support, variance)


def _accept(evidence: Evidence, group: list[_Verdict]) -> Finding:
    first = group[0].hypothesis
    stake_mwh = float(np.nansum(np.abs(first.mwh - evidence.mwh(first.location))))
    if len(group) > 1 or _is_guess(evidence, group[0]):
        return _doubtful(evidence, group, stake_mwh)
    mask = first.mask
    remedy = first.remedy
    if first.cause in (Cause.CLOCK_SHIFT, Cause.PT_FUSE_FAILURE):
        # A check meter is better than a shift, which cannot reach past the ends of the week, and than
        # a factor that holds only while the three phases are balanced.
        stand_in = substitute(evidence, first.location, mask)
        if stand_in and isinstance(stand_in.relation, CheckRelation):
            remedy = Remedy(stand_in.formula)
        else:
            mask = mask & ~np.isnan(first.mwh)
    if first.cause is Cause.STUCK:
        evidence.set_aside(first.location, first.mask, first.mwh)
    else:
        evidence.correct(first.location, first.mask, first.mwh)
    witnesses = " and ".join(relation.name for relation in group[0].mends)
    detail = f"{first.detail}{low_voltage_note(evidence, first)} This shows in {witnesses}."
    return Finding(first.cause, (first.location,), mask, stake_mwh, detail, remedy)


def _is_guess(evidence: Evidence, verdict: _Verdict) -> bool:
    """A region's loss gives the ratio only of a meter that carries much of the region's energy."""
    hypothesis = verdict.hypothesis
    if not verdict.is_loose or hypothesis.cause not in (Cause.WRONG_CT_RATIO, Cause.PT_FUSE_FAILURE):
        return False
    if evidence.had_low_voltage(hypothesis.location, hypothesis.mask):
        return False
    throughput_mwh = np.nansum(evidence.balance(verdict.mends[0]).throughput)
    return bool(np.nansum(np.abs(hypothesis.mwh)) < _MUCH_OF_A_REGION * throughput_mwh)


def _doubtful(evidence: Evidence, group: list[_Verdict], stake_mwh: float) -> Finding:
    rivals = [verdict.hypothesis for verdict in sorted(group, key=lambda verdict: verdict.variance)]
    cause = rivals[0].cause
    opening = "The readings cannot tell which is wrong."
    cases = []
    if any(rival.cause is Cause.PT_FUSE_FAILURE for rival in rivals):
        rivals.sort(key=lambda rival: rival.cause is not Cause.PT_FUSE_FAILURE)
        cause = Cause.PT_FUSE_FAILURE
    if group[0].is_loose and (len(group) == 1 or len({rival.cause for rival in rivals}) > 1):
        cause = Cause.LOSS_JUMP
        opening = f"Only {group[0].mends[0].name} shows this, so the cause is unsure."
    for rival in rivals:
        shift = f", shift_blocks {rival.remedy.shift_blocks}" if rival.remedy.shift_blocks else ""
        repair = f" Repair: {rival.remedy.formula}{shift}." if rival.remedy else ""
        cases.append(f"If {rival.location}: {rival.detail}{repair}")
        evidence.set_aside(rival.location, rival.mask)
    locations = tuple(sorted(rival.location for rival in rivals[:_MOST_NAMED]))
    return Finding(cause, locations, rivals[0].mask, stake_mwh, " ".join([opening, *cases[:3]]))
