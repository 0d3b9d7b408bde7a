"""Checks on what arrived: meters not received, meters not in the master, and files that disagree."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from poc_pipeline.errors import listing
from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import Cause, Finding, Remedy, stretches
from poc_pipeline.meters.checks.registers import register_excess
from poc_pipeline.meters.flags import Flag

# A file is preferred only if it strains the evidence several times less than any other.
_CLEARLY_WORSE = 4
_NOTICEABLE_STRAIN = 0.1


def missing(evidence: Evidence, gaps: Mapping[str, np.ndarray]) -> Iterator[Finding]:
    """`gaps` are the blocks for want of which a result stops."""
    energy = evidence.energy
    master = evidence.energy.metering.master
    for row in np.flatnonzero((np.isnan(evidence.all_mwh()) & evidence.wanted).any(axis=1)):
        location = energy.locations[row]
        needed = gaps.get(location, np.False_)
        if location not in master.at_location and not np.any(needed):
            continue
        absent = (
            np.isnan(evidence.mwh(location)) & evidence.wanted & (energy.flags[row] & Flag.CONFLICT.bits == 0)
        )
        in_service = energy.in_service(location)
        for mask in stretches(absent & in_service):
            stand_in = energy.mwh[row, mask]
            detail = "No readings were received." + _fall_back_note(energy.flags[row, mask])
            known = stand_in if not np.isnan(stand_in).any() else evidence.mwh(location)
            yield Finding(Cause.MISSING, (location,), mask, typical_mwh(known) * mask.sum(), detail)
        for mask in stretches(absent & ~in_service & needed):
            yield Finding(
                Cause.UNDEFINED, (location,), mask, np.nan, "It is needed, but has no meter in the master."
            )


def typical_mwh(mwh: np.ndarray) -> float:
    """The mean size of the known blocks, or NaN."""
    known = np.abs(mwh[~np.isnan(mwh)])
    return float(known.mean()) if len(known) else np.nan


def _fall_back_note(flags: np.ndarray) -> str:
    words = {Flag.CHECK_METER: "check meter", Flag.FAR_END: "far end"}
    used = [word for flag, word in reversed(words.items()) if (flags & flag.bits).any()]
    return f" The {used[0]} stands in." if used else ""


def not_in_master(evidence: Evidence) -> Iterator[Finding]:
    """Meters that sent readings and are at no location."""
    raw = evidence.energy.data.raw
    master = evidence.energy.metering.master
    for meter in sorted(set(raw.names) - {each.meter for each in master.installations}):
        if (mask := raw.received(raw.row_of[meter]) & evidence.wanted).any():
            detail = "Its readings are not used. If it replaced another meter, add its row to the master."
            yield Finding(Cause.NOT_IN_MASTER, (), mask, np.nan, detail, meters=(meter,))


def conflicts(evidence: Evidence) -> Iterator[Finding]:
    """Blocks on which files disagree, with the file to trust where the other evidence picks one."""
    energy = evidence.energy
    disputed = (energy.flags & Flag.CONFLICT.bits > 0) & evidence.wanted
    for row in np.flatnonzero(disputed.any(axis=1)):
        location = energy.locations[row]
        mask = disputed[row]
        claims: dict[str, np.ndarray] = defaultdict(evidence.mwh(location).copy)
        places: dict[str, str] = {}
        for version, mwh in energy.disputed_versions(location, energy.blocks[0], energy.blocks[-1] + 1):
            column = energy.blocks.searchsorted(version.block)
            if mask[column]:
                claims[version.file][column] = mwh
                places.setdefault(version.file, f"{version.file} (line {version.line})")
        if claims:
            yield _conflict(evidence, location, mask, claims, listing(list(places.values()), most=4))
    for overruled, excess_mwh in energy.overruled.items():
        detail = "A file in MWh disagrees with the raw readings, which are used."
        stake_mwh = np.abs(excess_mwh).sum()
        yield Finding(Cause.CONFLICTING_DUPLICATE, (overruled,), excess_mwh != 0, stake_mwh, detail)


def _conflict(
    evidence: Evidence, location: str, mask: np.ndarray, claims: dict[str, np.ndarray], files: str
) -> Finding:
    values = np.array(list(claims.values()))[:, mask]
    stake_mwh = float((np.fmax.reduce(values) - np.fmin.reduce(values)).sum())
    finding = Finding(Cause.CONFLICTING_DUPLICATE, (location,), mask, stake_mwh, f"Files disagree: {files}.")
    whole = {file: mwh for file, mwh in claims.items() if not np.isnan(mwh[mask]).any()}
    misfits = {file: _misfit(evidence, location, mask, mwh) for file, mwh in whole.items()}
    if misfits:
        best = min(misfits, key=misfits.__getitem__)
        rivals = [misfits[file] for file, mwh in whole.items() if (mwh[mask] != whole[best][mask]).any()]
        if rivals and min(rivals) > _CLEARLY_WORSE * misfits[best] + _NOTICEABLE_STRAIN:
            finding.remedy = Remedy(use_file=best)
            finding.detail += f" {best} fits the other evidence."
            evidence.correct(location, mask, whole[best])
    return finding


def _misfit(evidence: Evidence, location: str, mask: np.ndarray, mwh: np.ndarray) -> float:
    """The mean squared strain of the closest witnesses, if the location read so."""
    strains = [register_excess(evidence, location, mwh)[mask]]
    for relation in evidence.relations_of[location]:
        strain = relation.strain(evidence.balance_if(relation, location, mwh))[mask]
        if not np.isnan(strain).all():
            strains.append(strain)
            break
    return float(sum(np.nansum(strain**2) for strain in strains) / mask.sum())
