"""Faults that no nearby meter can show: the loss leaves its habit, and one meter leaves its own to match.

A real change, such as a station's shutdown, moves a meter far more than it moves the loss.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from poc_pipeline.meters.checks.comparison import Comparison, compared, largest_meters
from poc_pipeline.meters.checks.earlier_weeks import History
from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import NO_REMEDY, Cause, Finding, extent
from poc_pipeline.meters.checks.hypotheses import Hypothesis, hypotheses, low_voltage_note
from poc_pipeline.meters.checks.relations import BusRelation, LineRelation, RegionRelation

_MOST_FAULTS_IN_A_REGION = 5
_MOST_REAL_CHANGES = 8
_MOST_NAMED = 3
_SCATTERS_ALLOWED = 3
_LASTING_BLOCKS = 48
# Power that really moves from one meter to another changes the loss by up to this share of itself.
_LOSS_OF_MOVED_POWER = 0.06
# A meter matches the loss if its own departure is between these multiples of the excess loss.
_LEAST_MATCH = 0.5
_MOST_MATCH = 2.0
# A rival is named too if it explains this share of what the best meter does.
_NEARLY_AS_GOOD = 0.5
# A kind of fault fits if it leaves no more than this share of the error, in root mean square.
_ERROR_LEFT = 0.35
# With no meter to blame, the loss must be out by this many times its tolerance.
_UNEXPLAINED_TOLERANCES = 5
_DECLARED_TOLERANCES = 20


class _Suspect(NamedTuple):
    """A row of the comparison, and by how much it reads too high in each block if it alone is wrong."""

    row: int
    error_mwh: np.ndarray


def against_earlier_weeks(evidence: Evidence, history: History, suspects: Iterable[str]) -> Iterator[Finding]:
    """Each fault is corrected in the evidence, so that it is not found again in a neighbouring region."""
    if not evidence.tolerances.loss_shift_points:
        return
    # One reading of each earlier week serves all the regions, and the curves of the suspects so far.
    wanted = [name for region in evidence.regions for name in largest_meters(evidence, region)]
    wanted += suspects
    for week in history.weeks:
        week.of(wanted)
    unexplained = []
    for region in evidence.regions:
        for _ in range(_MOST_FAULTS_IN_A_REGION):
            finding = _first_finding(evidence, region, history)
            if finding is None:
                break
            if not finding.locations:
                unexplained.append(region)
                break
            yield finding
    # A fault at a tie may have been traced meanwhile, from its other region.
    for region in unexplained:
        # The wider check of the region's loss, which comes next, can name more suspects.
        if not evidence.breaks(evidence.strain(region)) and (
            finding := _first_finding(evidence, region, history)
        ):
            yield finding


def _first_finding(evidence: Evidence, region: RegionRelation, history: History) -> Finding | None:
    """The meter that departs most is either the fault, or a real change that is then left out."""
    comparison = compared(evidence, region, history)
    if comparison is None:
        return _against_declared(evidence, region, history)
    evidence.expected_loss_mwh[region] = comparison.loss_mwh - comparison.excess_mwh
    region.leeway_mwh = 0.0
    for _ in range(min(_MOST_REAL_CHANGES, len(comparison.locations) - 1)):
        window = _blocks_out(evidence, comparison)
        if not window.any():
            return None
        ranked, gains, errors_mwh = _ranked(comparison, window)
        rivals = [row for row in ranked if gains[row] >= _NEARLY_AS_GOOD * gains[ranked[0]]]
        suspects = [
            _Suspect(row, errors_mwh[row])
            for row in rivals
            if _matches_the_loss(comparison, row, window)
            and not np.isnan(evidence.mwh(comparison.locations[row])[window]).any()
            and not _is_vouched_for(evidence, comparison, row, window)
        ]
        if suspects and _outweighs_the_rest(comparison, suspects[0], window):
            return _finding(evidence, comparison, suspects, window)
        region.leeway_mwh += _LOSS_OF_MOVED_POWER * np.abs(comparison.departures_mwh[ranked[0]]).max()
        comparison = comparison.without(ranked[0])
    window = _blocks_out(evidence, comparison, _UNEXPLAINED_TOLERANCES)
    if not window.any():
        return None
    detail = f"{_loss_sentence(comparison, window)} No one meter explains it."
    return Finding(Cause.LOSS_JUMP, (), window, float(np.abs(comparison.excess_mwh[window]).sum()), detail)


def _against_declared(evidence: Evidence, region: RegionRelation, history: History) -> Finding | None:
    """A root's first week has only the losses that were declared before it, which can name no meter."""
    declared_pct = history.declared(region.region)
    balance = evidence.balance(region)
    loss_pct = 100 * region.loss(balance)
    known = ~np.isnan(loss_pct) & (balance.throughput > 0)
    if declared_pct is None or history.weeks or not known.any():
        return None
    points = loss_pct[known].mean() - declared_pct
    if abs(points) < _DECLARED_TOLERANCES * evidence.tolerances.loss_shift_points:
        return None
    detail = (
        f"In these blocks {region.name} is {declared_pct + points:.2f}%, and its declared losses have a "
        f"median of {declared_pct:.2f}%. There is no earlier week of readings to tell which meter is wrong."
    )
    stake_mwh = abs(points) / 100 * region.injection_share * balance.throughput[known].sum()
    return Finding(Cause.LOSS_JUMP, (), known, stake_mwh, detail)


def _blocks_out(evidence: Evidence, comparison: Comparison, tolerances: float = 1) -> np.ndarray:
    """The stretch in which the loss is furthest beyond what can be put down to chance and to real changes."""
    least_mwh = tolerances * evidence.tolerances.loss_shift_points / 100 * comparison.injection_mwh
    size_mwh = np.abs(comparison.excess_mwh)
    beyond_mwh = size_mwh - _LOSS_OF_MOVED_POWER * comparison.moved_mwh * comparison.known
    # Working out the scatter takes longer than all the rest, and a sound week has no need of it.
    if not _is_lasting(beyond_mwh, least_mwh):
        return np.zeros(len(size_mwh), bool)
    allowed_mwh = np.maximum(least_mwh, _SCATTERS_ALLOWED * comparison.scatter_mwh * comparison.known)
    if not _is_lasting(beyond_mwh, allowed_mwh):
        return np.zeros(len(size_mwh), bool)
    return _best_stretch(beyond_mwh - allowed_mwh) & comparison.known


def _is_lasting(size_mwh: np.ndarray, allowed_mwh: np.ndarray) -> bool:
    """Whether what passes the allowance adds up to as much as half a day at twice the allowance."""
    beyond_mwh = size_mwh - allowed_mwh
    least_mwh = _LASTING_BLOCKS * allowed_mwh[allowed_mwh > 0].mean()
    return bool(beyond_mwh[_best_stretch(beyond_mwh)].sum() > least_mwh)


def _best_stretch(scores: np.ndarray) -> np.ndarray:
    """A mask of the unbroken stretch whose scores have the greatest sum."""
    sums = np.concatenate([[0.0], np.cumsum(scores)])
    stop = int((sums - np.minimum.accumulate(sums)).argmax())
    start = int(sums[: stop + 1].argmin())
    blocks = np.arange(len(scores))
    return (start <= blocks) & (blocks < stop)


def _ranked(comparison: Comparison, window: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The meters in order of how much their being wrong would explain; that amount; and each one's error.

    A meter's error is estimated twice, from the other meters and from the loss, and the two are weighed.
    """
    own_weight = comparison.habits.precision.diagonal()[:, None]
    effect = 1 - comparison.habits.marginal_loss[:, None]
    loss_weight = 1 / (comparison.scatter_mwh**2 + (_LOSS_OF_MOVED_POWER * comparison.moved_mwh) ** 2 + 1e-12)
    weights = own_weight + loss_weight * effect**2
    errors_mwh = (
        own_weight * comparison.departures_mwh + loss_weight * effect * comparison.excess_mwh
    ) / weights
    # Any meter could explain the loss, so only what it explains beyond that tells them apart.
    gains = (weights * errors_mwh**2 - loss_weight * comparison.excess_mwh**2)[:, window].sum(axis=1)
    return np.argsort(-gains, kind="stable").tolist(), gains, errors_mwh


def _matches_the_loss(comparison: Comparison, row: int, window: np.ndarray) -> bool:
    excess_mwh = comparison.excess_mwh[window]
    departure_mwh = comparison.departures_mwh[row, window] * (1 - comparison.habits.marginal_loss[row])
    return bool(_LEAST_MATCH < departure_mwh @ excess_mwh / (excess_mwh @ excess_mwh) < _MOST_MATCH)


def _is_vouched_for(evidence: Evidence, comparison: Comparison, row: int, window: np.ndarray) -> bool:
    """By a bus or a far end. A check meter shares the main's CT and PT, and so may share its fault."""
    location = comparison.locations[row]
    mwh = evidence.mwh(location) - comparison.excess_mwh * window / comparison.region.terms[location]
    return any(
        evidence.breaks(relation.strain(evidence.balance_if(relation, location, mwh)))
        for relation in evidence.relations_of[location]
        if isinstance(relation, BusRelation | LineRelation)
    )


def _outweighs_the_rest(comparison: Comparison, suspect: _Suspect, window: np.ndarray) -> bool:
    """Whether the excess loss is more than the departures of all the other meters could really cause."""
    flows = comparison.flows.copy()
    flows[suspect.row] -= suspect.error_mwh
    moved_mwh = np.abs(comparison.habits.departures_mwh(flows)).sum(axis=0)
    return bool(np.abs(comparison.excess_mwh[window]).sum() > _LOSS_OF_MOVED_POWER * moved_mwh[window].sum())


def _finding(
    evidence: Evidence, comparison: Comparison, suspects: list[_Suspect], window: np.ndarray
) -> Finding:
    starred = [each for each in suspects if evidence.had_low_voltage(comparison.locations[each.row], window)]
    rivals = [
        _explanation(evidence, comparison, each, window) for each in (starred or suspects)[:_MOST_NAMED]
    ]
    first = rivals[0]
    expected_mwh = {comparison.locations[each.row]: _target(evidence, comparison, each) for each in suspects}
    stake_mwh = float(np.nansum(np.abs(first.mwh - evidence.mwh(first.location))))
    cases = [_meter_sentences(evidence, rival, comparison.yardstick) for rival in rivals]
    if len(rivals) > 1:
        cases = [f"If {rival.location}: {case}" for rival, case in zip(rivals, cases, strict=True)]
    detail = " ".join([*cases, _loss_sentence(comparison, first.mask)])
    if len(rivals) == 1 and first.remedy and first.cause is not Cause.CLOCK_SHIFT:
        evidence.correct(first.location, first.mask, first.mwh)
    else:
        evidence.set_aside(first.location, first.mask, first.mwh)
    locations = tuple(sorted(rival.location for rival in rivals))
    remedy = first.remedy if len(rivals) == 1 else NO_REMEDY
    return Finding(first.cause, locations, first.mask, stake_mwh, detail, remedy, expected_mwh=expected_mwh)


def _target(evidence: Evidence, comparison: Comparison, suspect: _Suspect) -> np.ndarray:
    """What the suspect should have read."""
    location = comparison.locations[suspect.row]
    error_mwh = np.where(comparison.known, suspect.error_mwh, np.nan)
    return evidence.best_mwh(location) - error_mwh / comparison.region.terms[location]


def _explanation(
    evidence: Evidence, comparison: Comparison, suspect: _Suspect, window: np.ndarray
) -> Hypothesis:
    """The simplest kind of fault that gives the suspect's error, with its blocks found afresh."""
    location = comparison.locations[suspect.row]
    mwh = evidence.mwh(location)
    target = _target(evidence, comparison, suspect)
    error_mwh = mwh - target
    gross = window & (np.abs(error_mwh) > np.median(np.abs(error_mwh[window])) / 2)

    def error_left(hypothesis: Hypothesis) -> float:
        return float(np.sqrt(np.nansum((hypothesis.mwh - target) ** 2) / np.nansum(error_mwh**2)))

    fitting = list(hypotheses(evidence, location, target, gross, was_right=True))
    if whole_week := [each for each in fitting if each.mask.sum() >= comparison.known.sum()]:
        # The window is where the loss was out. A small flow can be wrong outside it too, and not show.
        change = min(whole_week, key=lambda each: np.nansum((each.mwh - target)[window] ** 2)).mwh - mwh
        blocks = _best_stretch(np.nan_to_num(error_mwh**2 - (error_mwh + change) ** 2))
        fitting += hypotheses(evidence, location, target, blocks & comparison.known, was_right=True)
    least = min(map(error_left, fitting), default=1.0)
    if least < _ERROR_LEFT:
        return next(each for each in fitting if error_left(each) <= 1.1 * least + 0.01)
    mask = extent(gross) & comparison.known
    return Hypothesis(Cause.LOSS_JUMP, location, mask, np.where(mask, target, mwh), "No steady factor fits.")


def _meter_sentences(evidence: Evidence, hypothesis: Hypothesis, yardstick: str) -> str:
    read_mwh = evidence.mwh(hypothesis.location)[hypothesis.mask]
    right_mwh = hypothesis.mwh[hypothesis.mask]
    share = np.nansum(read_mwh * right_mwh) / (np.nansum(right_mwh**2) or 1)
    opening = f"It reads {share:.0%} of what {yardstick} and the other meters suggest."
    if hypothesis.cause in (Cause.REVERSED_POLARITY, Cause.CLOCK_SHIFT, Cause.STUCK):
        opening = f"It has left the pattern of {yardstick}."
    return f"{opening} {hypothesis.detail}{low_voltage_note(evidence, hypothesis)}"


def _loss_sentence(comparison: Comparison, mask: np.ndarray) -> str:
    injection_mwh = comparison.injection_mwh[mask].sum()
    loss_pct = 100 * comparison.loss_mwh[mask & comparison.known].sum() / injection_mwh
    expected_pct = loss_pct - 100 * comparison.excess_mwh[mask].sum() / injection_mwh
    return (
        f"In these blocks {comparison.region.name} is {loss_pct:.2f}%, "
        f"where {comparison.yardstick} suggest {expected_pct:.2f}%."
    )
