"""Runs every check, the surest first, and finishes each finding with its meters and a repair."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.meters.accounts import Account, needed_blocks
from poc_pipeline.meters.checks import flat, receipt
from poc_pipeline.meters.checks.curves import curves_frame
from poc_pipeline.meters.checks.diagnosis import diagnose
from poc_pipeline.meters.checks.earlier_weeks import NO_HISTORY, History
from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import (
    NO_REMEDY,
    Cause,
    Finding,
    Remedy,
    extent,
    findings_frame,
    in_order_of_urgency,
)
from poc_pipeline.meters.checks.registers import register_mismatches
from poc_pipeline.meters.checks.relations import Relation
from poc_pipeline.meters.checks.small_shifts import tighten_if_shifted
from poc_pipeline.meters.checks.substitutes import substitute
from poc_pipeline.meters.checks.tolerances import Tolerances
from poc_pipeline.meters.checks.unexplained import unexplained
from poc_pipeline.meters.checks.unwitnessed import against_earlier_weeks
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.gaps import root_gaps
from poc_pipeline.meters.pairs import pairs_by_description

# For these the right thing to change is the master, or the readings may well be right.
_NEVER_SUBSTITUTED = (Cause.UNDEFINED, Cause.LOSS_JUMP)


class Examination(NamedTuple):
    findings: pd.DataFrame
    curves: pd.DataFrame


def examine(
    energy: LocationEnergy,
    wanted: np.ndarray,
    buses: Sequence[str],
    accounts: Sequence[Account],
    tolerances: Tolerances,
    history: History = NO_HISTORY,
    *,
    gives_losses: bool = True,
) -> Examination:
    """The ranked findings, from the energy as metered and repaired. Without accounts, all formulas count.

    One payer's accounts are only a part of its region, and so give no loss to check.
    """
    metering = energy.metering
    pairs = metering.pairs or pairs_by_description(metering.master)
    needed = needed_blocks(accounts, energy) or dict.fromkeys(metering.formulas.by_location, wanted)
    evidence = Evidence(energy, wanted, pairs, buses, accounts if gives_losses else (), tolerances)
    gaps = root_gaps(energy, {location: blocks & wanted for location, blocks in needed.items()})

    findings = [
        *receipt.missing(evidence, gaps),
        *receipt.not_in_master(evidence),
        *receipt.conflicts(evidence),
    ]
    flat_locations = flat.flat_locations(evidence)
    findings += flat.stuck(evidence, flat_locations)
    for relation in evidence.local:
        tighten_if_shifted(evidence, relation)
    findings += _from_relations(evidence, evidence.local)
    for finding in findings:
        _substitute(evidence, finding)
    suspects = [location for finding in findings for location in finding.locations]
    for finding in against_earlier_weeks(evidence, history, suspects):
        _substitute(evidence, finding)
        findings.append(finding)
    for finding in _from_relations(evidence, evidence.regions):
        _substitute(evidence, finding)
        findings.append(finding)
    findings += _not_covered(
        [*register_mismatches(evidence), *flat.unwitnessed_zeros(evidence, flat_locations)], findings
    )

    _drop_clashing_remedies(findings)
    in_loss = metering.formulas.reach(needed) if accounts else set()
    for finding in findings:
        meters = (each.meter for name in finding.locations for each in evidence.installed(name, finding.mask))
        finding.meters = finding.meters or tuple(dict.fromkeys(meters))
        finding.stops_week = any(
            (gaps[name] & finding.mask).any() for name in finding.locations if name in gaps
        )
        finding.affects_loss = finding.cause is Cause.LOSS_JUMP or not in_loss.isdisjoint(finding.locations)
    ranked = in_order_of_urgency(findings)
    return Examination(findings_frame(ranked, energy.blocks), curves_frame(ranked, evidence, history))


def _from_relations(evidence: Evidence, relations: Sequence[Relation]) -> list[Finding]:
    findings, still_broken = diagnose(evidence, relations)
    return findings + unexplained(evidence, still_broken)


def _substitute(evidence: Evidence, finding: Finding) -> None:
    """Where the faulty location is known and has no correction of its own, its neighbours can stand in."""
    if finding.remedy or len(finding.locations) != 1 or finding.cause in _NEVER_SUBSTITUTED:
        return
    (location,) = finding.locations
    mask = finding.mask
    if np.isnan(evidence.mwh(location)[mask]).all() and (
        stand_in := substitute(evidence, location, extent(mask))
    ):
        finding.remedy = Remedy(stand_in.formula)
        if finding.cause in (Cause.MISSING, Cause.STUCK):
            own_mwh = 0.0 if finding.cause is Cause.MISSING else evidence.energy.series(location).mwh
            finding.mwh_at_stake = float(np.abs(stand_in.mwh - own_mwh)[mask].sum())
        evidence.set_aside(location, mask, stand_in.mwh)


def _drop_clashing_remedies(findings: list[Finding]) -> None:
    """The suggestions must be fit to accept together: none overlaps another, and none closes a cycle."""
    repaired: dict[str, np.ndarray] = {}
    relied_on: dict[str, np.ndarray] = {}
    for finding in (finding for finding in findings if finding.remedy):
        (location,) = finding.locations
        span = extent(finding.mask)
        others = set(re.findall(r"\((.+?)\)", finding.remedy.formula)) - {location}
        clash = repaired.get(location, False) | (relied_on.get(location, False) if others else False)
        if (span & clash).any():
            finding.remedy = NO_REMEDY
            continue
        repaired[location] = repaired.get(location, False) | span
        for other in others:
            relied_on[other] = relied_on.get(other, False) | span


def _not_covered(candidates: list[Finding], findings: list[Finding]) -> list[Finding]:
    """One fault gives one finding, however many checks it trips."""
    covered = defaultdict(list)
    for finding in findings:
        for location in finding.locations:
            covered[location].append(finding.mask)
    return [
        each
        for each in candidates
        if not any((mask & each.mask).any() for mask in covered[each.locations[0]])
    ]
