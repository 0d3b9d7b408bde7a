"""Stops a result that needs data which is not there, and says everything that it lacks."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from poc_pipeline.errors import PocError
from poc_pipeline.meters.blocks import block_label
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.flags import Flag

_UNDEFINED = "Not in the master or the formulas"
_NO_METER = "No meter in the master at that time, or only a placeholder"
_NOT_RECEIVED = "No readings"
_DISPUTED = "Files disagree"
_EMPTY_REPAIR = "The repair has no data to work from"


class MissingDataError(PocError):
    """A result needs a meter or an id that has no data."""


def root_gaps(energy: LocationEnergy, needed: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Follow the needed blocks that have no data down through the formulas, to where it is lacking."""
    gaps = {location: blocks & np.isnan(energy.series(location).mwh) for location, blocks in needed.items()}
    for location, formula in reversed(energy.metering.formulas.by_location.items()):
        if location in gaps and gaps[location].any():
            repaired = energy.repaired.get(location, np.False_)
            for term in formula.expression.references:
                lacking = gaps[location] & ~repaired & np.isnan(energy.series(term).mwh)
                gaps[term] = gaps.get(term, False) | lacking
            gaps[location] = gaps[location] & repaired
    return {location: blocks for location, blocks in sorted(gaps.items()) if blocks.any()}


def require(energy: LocationEnergy, needed: Mapping[str, np.ndarray], advice: str) -> None:
    """`needed` gives each location's blocks as a mask."""
    by_cause = defaultdict(list)
    for location, blocks in root_gaps(energy, needed).items():
        cause, details = _cause(energy, location, blocks)
        by_cause[cause].append(f"{location} ({details})" if details else location)
    if by_cause:
        count = sum(map(len, by_cause.values()))
        lines = [f"  {cause}: {', '.join(locations)}" for cause, locations in by_cause.items()]
        opening = (
            "1 location that is needed has" if count == 1 else f"{count:,} locations that are needed have"
        )
        raise MissingDataError("\n".join([f"{opening} no usable data.", *lines, advice]))


def _cause(energy: LocationEnergy, location: str, gaps: np.ndarray) -> tuple[str, str]:
    blocks = energy.blocks[gaps]
    first = int(blocks[0])
    stop = int(blocks[-1]) + 1
    when = "" if gaps.all() else f"{len(blocks):,} blocks from {block_label(first)}"
    disputed = gaps & (energy.series(location).flags & Flag.CONFLICT.bits > 0)
    if disputed.any():
        block = int(energy.blocks[disputed][0])
        if versions := [version for version, _ in energy.disputed_versions(location, block, block + 1)]:
            claims = " but ".join(f"{each.value:g} in {each.file}, line {each.line}," for each in versions)
            return _DISPUTED, f"{versions[0].name} has {claims} at {block_label(block)}"
    if (energy.repaired.get(location, False) & gaps).any():
        return _EMPTY_REPAIR, when
    if location not in energy.metering.master.at_location:
        return (_NOT_RECEIVED if location in energy.data.processed.row_of else _UNDEFINED), when
    meters = dict.fromkeys(each.meter for each in energy.metering.master.installed(location, first, stop))
    if not meters:
        return _NO_METER, when
    return _NOT_RECEIVED, ", ".join(filter(None, [f"meter {' and '.join(meters)}", when]))
