"""Block MWh at each location: readings × ratios, then repairs, then fall-backs, then formulas."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import numpy as np

from poc_pipeline.errors import InputError, listing
from poc_pipeline.meters.blocks import EARLIEST, LATEST, columns_between, runs
from poc_pipeline.meters.expressions import Expression, Series
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.metering import Metering
from poc_pipeline.meters.origins import STAND_INS, Basis, Origin
from poc_pipeline.meters.pairs import Pair
from poc_pipeline.meters.readings import SINGLE_PRECISION, MeterData, Version
from poc_pipeline.meters.repairs import Repair, names_file


class LocationEnergy:
    """Locations × blocks of MWh, which is NaN where there is no data."""

    def __init__(self, data: MeterData, metering: Metering) -> None:
        """The energy as metered and repaired. `complete` then adds what stands in for the rest."""
        self.data = data
        self.metering = metering
        self.blocks = data.blocks
        self._formulas = metering.formulas.by_location
        self._rank = {location: rank for rank, location in enumerate(self._formulas)}
        serials = {each.meter for each in metering.master.installations}
        used = metering.formulas.reach(self._formulas)
        self.locations = sorted({*metering.master.at_location, *used, *set(data.processed.names) - serials})
        self.row_of = {location: row for row, location in enumerate(self.locations)}
        self.mwh = np.full((len(self.locations), len(self.blocks)), np.nan)
        self.flags = np.zeros(self.mwh.shape, np.uint16)
        # For each repaired location, the blocks that its formula must leave alone.
        self.repaired: dict[str, np.ndarray] = {}
        self.origins = [
            Origin(name, EARLIEST, LATEST, Basis.FORMULA, each.file, each.line, **_terms(each.expression))
            for name, each in self._formulas.items()
        ]
        self.versions: dict[str, list[Version]] = defaultdict(list)
        for version in (*data.raw.conflicts, *data.processed.conflicts):
            self.versions[version.name].append(version)
        # How far processed MWh is from the raw readings that stand in its place.
        self.overruled: dict[str, np.ndarray] = {}
        self._take_readings()
        self._take_processed()
        repaired = dict.fromkeys(repair.location for repair in metering.repairs)
        self._as_metered = {name: Series(*map(np.copy, self.series(name))) for name in repaired}
        for repair in metering.repairs:
            self._repair(repair)

    def series(self, location: str) -> Series:
        row = self.row_of[location]
        return Series(self.mwh[row], self.flags[row])

    def in_service(self, location: str) -> np.ndarray:
        """The blocks for which the master has a real meter at a location."""
        mask = np.zeros(len(self.blocks), bool)
        for each in self.metering.master.installed(location, EARLIEST, LATEST):
            mask[columns_between(self.blocks, each.start, each.stop)] = True
        return mask

    def complete(self, missing_as_zero: bool = False, wanted: np.ndarray | bool = True) -> "LocationEnergy":
        """Add fall-backs and any zeros, in the wanted blocks, and then the fictitious locations."""
        lines = [pair for pair in self.metering.pairs if pair.is_line]
        for pair in (*self.metering.pairs, *(line.reversed() for line in lines)):
            self._fall_back(pair, wanted)
        if missing_as_zero:
            self._fill_with_zero(wanted)
        self.evaluate(self._formulas)
        return self

    def stand_ins(self) -> list[str]:
        """A sentence for each way in which something other than a reading was used."""
        sentences = []
        for basis, opening in STAND_INS.items():
            if locations := sorted({origin.location for origin in self.origins if origin.basis is basis}):
                sentences.append(f"{opening}: {listing(locations)}.")
        return sentences

    def evaluate(self, locations: Iterable[str]) -> None:
        """Bring these fictitious locations, and those that they use, up to date."""
        fictitious = self.metering.formulas.reach(locations) & self._rank.keys()
        for location in sorted(fictitious, key=self._rank.__getitem__):
            formula = self._formulas[location]
            result = formula.expression.evaluate(self.series, len(self.blocks))
            if np.isinf(result.mwh).any():
                raise InputError(
                    formula.file, f"line {formula.line}", f"{location} overflows. Check its terms."
                )
            columns = ~self.repaired[location] if location in self.repaired else slice(None)
            self._set(location, columns, result.mwh[columns], result.flags[columns])

    def _set(self, location: str, columns: np.ndarray | slice, mwh: np.ndarray, flags: np.ndarray) -> None:
        row = self.row_of[location]
        self.mwh[row, columns] = mwh
        self.flags[row, columns] = flags

    def _gaps(self, location: str) -> np.ndarray:
        """Blocks with no reading. One on which files disagree is no gap: someone must say which is right."""
        mwh, flags = self.series(location)
        return np.isnan(mwh) & (flags & Flag.CONFLICT.bits == 0)

    def _record(self, location: str, mask: np.ndarray, basis: Basis, **details: object) -> None:
        for run in runs(mask):
            start = int(self.blocks[run.start])
            stop = int(self.blocks[run.stop - 1]) + 1
            self.origins.append(Origin(location, start, stop, basis, **details))  # type: ignore[arg-type]

    def _take_readings(self) -> None:
        raw = self.data.raw
        for each in self.metering.master.installations:
            row = raw.row_of.get(each.meter)
            if row is not None and not each.is_placeholder:
                columns = columns_between(self.blocks, each.start, each.stop)
                factor = each.mwh_per_wh
                self._set(
                    each.location, columns, raw.values[row, columns] * factor + 0.0, raw.flags[row, columns]
                )
                self.origins.append(
                    Origin(
                        each.location,
                        each.start,
                        each.stop,
                        Basis.METER,
                        each.file,
                        each.line,
                        each.meter,
                        factor,
                    )
                )
        if np.bitwise_or.reduce(self.flags, axis=None) & Flag.INCOMPLETE.bits:
            unfinished = (self.flags & Flag.INCOMPLETE.bits).astype(bool)
            self.mwh[unfinished] = np.nan
            self.flags[unfinished] = 0

    def _take_processed(self) -> None:
        """Processed MWh stands where there is no raw reading. A table may name it by the meter's serial."""
        processed = self.data.processed
        places = [(name, name, EARLIEST, LATEST) for name in processed.names if name in self.row_of]
        places += [
            (each.meter, each.location, each.start, each.stop) for each in self.metering.master.installations
        ]
        for name, location, start, stop in places:
            if name in processed.row_of and location not in self._formulas:
                row = processed.row_of[name]
                offered = processed.received(row) & (processed.flags[row] & Flag.INCOMPLETE.bits == 0)
                offered &= (start <= self.blocks) & (self.blocks < stop)
                mwh = self.series(location).mwh
                excess = np.where(offered, processed.values[row] - mwh, 0.0)
                if (differs := np.abs(excess) > SINGLE_PRECISION * (1 + np.abs(mwh))).any():
                    self.overruled[location] = np.where(differs, excess, 0.0)
                taken = offered & self._gaps(location)
                flags = processed.flags[row, taken] | Flag.PROCESSED.bits
                self._set(location, taken, processed.values[row, taken], flags)
                self._record(location, taken, Basis.PROCESSED, meter=name)

    def _repair(self, repair: Repair) -> None:
        within = (repair.start <= self.blocks) & (self.blocks < repair.stop)
        details = {"file": repair.file, "line": repair.line, "reason": repair.reason}
        if repair.expression is None:
            within = self._trust_file(repair)
            details["use_file"] = repair.use_file
        else:
            self.evaluate(repair.expression.references)
            mwh, flags = repair.expression.evaluate(partial(self._seen_by, repair), len(self.blocks))
            if np.isinf(mwh).any():
                raise repair.error("the formula overflows. Check its terms.")
            wanted = self.blocks[within] + repair.shift_blocks
            taken = self.blocks.searchsorted(wanted).clip(max=len(self.blocks) - 1)
            shifted = np.where(self.blocks[taken] == wanted, mwh[taken], np.nan)
            self._set(repair.location, within, shifted, flags[taken] | Flag.REPAIRED.bits)
            details |= {"shift_blocks": repair.shift_blocks, **_terms(repair.expression)}
        self.repaired[repair.location] = self.repaired.get(repair.location, False) | within
        self._record(repair.location, within, Basis.REPAIR, **details)

    def _seen_by(self, repair: Repair, location: str) -> Series:
        """A repair sees its own location as it was before any repair, even where a shift reaches into one."""
        if location != repair.location:
            return self.series(location)
        if location in self._formulas:
            return self._formulas[location].expression.evaluate(self.series, len(self.blocks))
        return self._as_metered[location]

    def _trust_file(self, repair: Repair) -> np.ndarray:
        mwh, flags = self.series(repair.location)
        settled = np.zeros(len(self.blocks), bool)
        disputed = self.disputed_versions(repair.location, repair.start, repair.stop)
        for version, version_mwh in disputed:
            if names_file(repair.use_file, version.file):
                column = self.blocks.searchsorted(version.block)
                if settled[column] and mwh[column] != version_mwh:
                    raise repair.error(
                        f"{repair.use_file} gives two values. Name its folder too, or use a formula."
                    )
                mwh[column] = version_mwh
                settled[column] = True
        if disputed and not settled.any():
            files = " and ".join(sorted({version.file for version, _ in disputed}))
            raise repair.error(f"{repair.use_file} is not one of the files that disagree, which are {files}.")
        flags[settled] = flags[settled] & ~Flag.CONFLICT.bits | Flag.REPAIRED.bits
        return settled

    def disputed_versions(self, location: str, start: int, stop: int) -> list[tuple[Version, float]]:
        """What each file says of a location's disputed blocks, with its MWh."""
        names = [(location, 1.0, start, stop)] if location in self.data.processed.row_of else []
        for each in self.metering.master.installed(location, start, stop):
            factor = each.mwh_per_wh if each.meter in self.data.raw.row_of else 1.0
            names.append((each.meter, factor, max(start, each.start), min(stop, each.stop)))
        return [
            (version, version.value * factor)
            for name, factor, first, end in names
            for version in self.versions.get(name, ())
            if first <= version.block < end
        ]

    def _fall_back(self, pair: Pair, wanted: np.ndarray | bool) -> None:
        if not np.isnan(self.series(pair.location).mwh).any():
            return
        partner = self.series(pair.partner)
        taken = self._gaps(pair.location) & self.in_service(pair.location) & wanted & ~np.isnan(partner.mwh)
        basis, flag = (Basis.FAR_END, Flag.FAR_END) if pair.is_line else (Basis.CHECK_METER, Flag.CHECK_METER)
        flags = partner.flags[taken] | (flag | Flag.REPAIRED).bits
        self._set(pair.location, taken, pair.estimate(partner.mwh[taken]) + 0.0, flags)
        reason = f"no reading; line loss of {pair.loss_fraction:.1%}" if pair.is_line else "no reading"
        self._record(
            pair.location, taken, basis, file=pair.file, line=pair.line, uses=(pair.partner,), reason=reason
        )

    def _fill_with_zero(self, wanted: np.ndarray | bool) -> None:
        for row in np.flatnonzero(np.isnan(self.mwh).any(axis=1)):
            location = self.locations[row]
            gaps = self._gaps(location) & wanted
            if location in self._formulas:
                gaps &= self.repaired.get(location, False)
            self.mwh[row, gaps] = 0.0
            self.flags[row, gaps] |= Flag.MISSING_ZERO.bits
            self._record(location, gaps, Basis.MISSING_ZERO, reason="no reading")


def _terms(expression: Expression) -> dict:
    return {"formula": expression.text, "uses": expression.references}
