"""Energy as .MWH files, in the folders by day that other programs at the centres expect."""

import logging
import re
from collections.abc import Mapping

import numpy as np

from poc_pipeline.errors import listing
from poc_pipeline.meters.blocks import day_of
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.raw.processed_day import processed_day_text
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.periods import BLOCKS_PER_DAY


def processed_files(energy: LocationEnergy, wanted: np.ndarray, names: Mapping[str, str]) -> dict[str, str]:
    """A file for each location and whole day with data. `names` stand for fictitious locations' serials."""
    raw = energy.data.raw
    files = {}
    by_day = np.where(wanted, energy.mwh, np.nan).reshape(len(energy.locations), -1, BLOCKS_PER_DAY)
    for row, column in np.argwhere(_fit_to_write(energy, by_day)).tolist():
        location = energy.locations[row]
        first = int(energy.blocks[column * BLOCKS_PER_DAY])
        meters = energy.metering.master.installed(location, first, first + BLOCKS_PER_DAY)
        serial = meters[-1].meter if meters else names.get(location, location)
        mvarh = np.zeros(2)
        if len(meters) == 1 and serial in raw.row_of:
            mvarh = np.nan_to_num(raw.register_changes[raw.row_of[serial], column, 1:]) * meters[0].mwh_per_wh
        day = day_of(first // BLOCKS_PER_DAY)
        path = f"{day:%d-%m-%y}/{_stem(serial)}.MWH"
        if path in files:
            path = f"{day:%d-%m-%y}/{_stem(f'{serial}_{location}')}.MWH"
        words = ("_".join(text.split()) for text in (location, serial))
        files[path] = processed_day_text(next(words), next(words), day, by_day[row, column], mvarh.tolist())
    return files


def _fit_to_write(energy: LocationEnergy, by_day: np.ndarray) -> np.ndarray:
    """The format has no flags, so a gap that was counted as zero would pass for a meter's reading."""
    is_whole = ~np.isnan(by_day).any(axis=2)
    zeroed = (energy.flags & Flag.MISSING_ZERO.bits > 0).reshape(by_day.shape).any(axis=2) & is_whole
    locations = np.array(energy.locations)
    is_sum = np.isin(locations, list(energy.metering.formulas.by_location))
    warn = logging.getLogger(__name__).warning
    if real := locations[zeroed.any(axis=1) & ~is_sum].tolist():
        warn("no .MWH file is written for the days with gaps at %s.", listing(real))
    if sums := locations[zeroed.any(axis=1) & is_sum].tolist():
        warn("the .MWH files of %s count gaps as zero, and cannot show it.", listing(sums))
    return is_whole & ~(zeroed & ~is_sum[:, None])


def _stem(name: str) -> str:
    return name if re.fullmatch(r"[A-Z0-9][A-Z0-9_-]{3,80}", name) else safe_file_name(name)
