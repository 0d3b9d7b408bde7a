"""Meter work on loose files, with no data root."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from poc_pipeline.errors import Faults, InputError, PocError, listing
from poc_pipeline.meters.accounts import ACCOUNTS, accounts_between
from poc_pipeline.meters.blocks import block_label, blocks_to_column, days_in
from poc_pipeline.meters.checks.buses import METER_BUSES, buses_from
from poc_pipeline.meters.checks.examine import examine
from poc_pipeline.meters.checks.tolerances import Tolerances
from poc_pipeline.meters.coverage import common_blocks
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.formulas import Formulas, read_formulas
from poc_pipeline.meters.frames import readings_frame
from poc_pipeline.meters.gaps import require
from poc_pipeline.meters.master import Master, read_master
from poc_pipeline.meters.metering import Metering
from poc_pipeline.meters.pairs import METER_PAIRS, LineLosses, pairs_from
from poc_pipeline.meters.raw.files import read_meter_files
from poc_pipeline.meters.readings import MeterData, Readings, gather
from poc_pipeline.meters.repairs import METER_REPAIRS, repairs_between
from poc_pipeline.periods import Period
from poc_pipeline.rules.book import defaults
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_if_given

Note = Callable[[str], None]

_READ_COLUMNS = ["meter", "block_start", "wh", "frequency_hz", "flags"]
_ADVICE = "Add the files, mend them with --repairs, or count gaps as zero, flagged, with --missing zero."


@dataclass(frozen=True)
class LooseFiles:
    raw: Sequence[Source]
    week: Period | None = None
    master: Source | None = None
    formulas: Source | None = None
    pairs: Source | None = None
    repairs: Source | None = None
    buses: Source | None = None
    accounts: Source | None = None


def _load(files: LooseFiles, note: Note) -> tuple[MeterData, Master, dict[str, str]]:
    master = read_master(files.master) if files.master else Master(())
    received = read_meter_files(files.raw)
    if received.passed_over:
        names = listing(received.passed_over, most=5)
        if not received.batches:
            raise PocError(f"{names}: no readings were found. Give .npc, .NPD or .MWH files, tables or zips.")
        note(f"Passed over, as not meter files: {names}.")
    data = gather(received.batches, days_in(files.week) if files.week else None, master.old_scale_meters)
    if not data.raw.names and not data.processed.names:
        names = listing([source.name for source in files.raw], most=3)
        raise PocError(
            f"{names}: no readings were found" + (f" for the {files.week}." if files.week else ".")
        )
    serials = {location: serial for batch in received.batches for location, serial in batch.serials.items()}
    return data, master, serials


def _refuse_faulty_registers(files: LooseFiles) -> None:
    """So that one run lists the faults of them all."""
    faults = Faults()
    for source, read in (
        (files.master, read_master),
        (files.formulas, read_formulas),
        (files.pairs, partial(read_if_given, register=METER_PAIRS)),
        (files.repairs, partial(read_if_given, register=METER_REPAIRS)),
        (files.buses, partial(read_if_given, register=METER_BUSES)),
        (files.accounts, partial(read_if_given, register=ACCOUNTS)),
    ):
        with faults.gathering():
            if source:
                read(source)
    faults.raise_any()


def readings_table(files: LooseFiles, keep_conflicts: bool, note: Note) -> pd.DataFrame:
    """Values that came in MWh have no Wh, and add the columns location and mwh."""
    data, _, serials = _load(files, note)
    frame = _with_versions(data.raw, keep_conflicts)[_READ_COLUMNS]
    if not data.processed.names:
        return frame
    processed = _with_versions(data.processed, keep_conflicts).astype({"meter": "str", "flags": "str"})
    meters = processed.meter.map(lambda location: serials.get(location) or location)
    processed = processed.assign(location=processed.meter, mwh=processed.wh, meter=meters, wh=np.nan)
    both = pd.concat([frame, processed] if len(frame) else [processed], ignore_index=True)
    return both[[*_READ_COLUMNS, "location", "mwh"]]


def _with_versions(readings: Readings, keep_conflicts: bool) -> pd.DataFrame:
    frame = readings_frame(readings)
    if not readings.conflicts:
        return frame
    if not keep_conflicts:
        first = readings.conflicts[0]
        other = next((each for each in readings.conflicts if each.value != first.value), first)
        meters = listing(list(dict.fromkeys(version.name for version in readings.conflicts)))
        raise InputError(
            other.file,
            f"line {other.line}",
            f"{first.name} reads {other.value:g} at {block_label(first.block)}, but {first.value:g} in "
            f"{first.file}, line {first.line}. The files disagree on {meters}. Remove the wrong one, "
            "or see both values with --keep-conflicts.",
        )
    versions = pd.DataFrame(
        [(version.name, version.value, "conflict") for version in readings.conflicts],
        columns=["meter", "wh", "flags"],
    ).assign(block_start=blocks_to_column(np.array([version.block for version in readings.conflicts])))
    both = pd.concat([frame.dropna(subset="wh"), versions])
    return both.sort_values(["meter", "block_start"], kind="stable", ignore_index=True)


def metered_energy(files: LooseFiles, note: Note) -> tuple[LocationEnergy, np.ndarray]:
    """The energy as metered and repaired, and a mask of the blocks to work on."""
    _refuse_faulty_registers(files)
    data, master, _ = _load(files, note)
    formulas = read_formulas(files.formulas) if files.formulas else Formulas()
    pairs = pairs_from(read_if_given(files.pairs, METER_PAIRS), master, LineLosses(**defaults("line_loss")))
    span = int(data.blocks[0]), int(data.blocks[-1]) + 1
    repairs = repairs_between(read_if_given(files.repairs, METER_REPAIRS), *span, master, formulas)
    metering = Metering(master, formulas, pairs, repairs)
    for warning in metering.warnings:
        note(f"Warning: {warning}")
    wanted = np.ones(len(data.blocks), bool) if files.week else common_blocks(data)
    if data.raw.lines[:, ~wanted].any() or data.processed.lines[:, ~wanted].any():
        first, last = data.blocks[wanted][[0, -1]] if wanted.any() else span
        note(f"Using {block_label(first)} to {block_label(last + 1)}: only some meters run further.")
    return LocationEnergy(data, metering), wanted


def findings_table(files: LooseFiles, tolerances: Tolerances, note: Note) -> pd.DataFrame:
    energy, wanted = metered_energy(files, note)
    buses = buses_from(read_if_given(files.buses, METER_BUSES), energy.metering.formulas)
    span = int(energy.blocks[0]), int(energy.blocks[-1]) + 1
    accounts = accounts_between(read_if_given(files.accounts, ACCOUNTS), *span)
    return examine(energy, wanted, buses, accounts, tolerances).findings


def computed_energy(
    files: LooseFiles, missing_as_zero: bool, note: Note
) -> tuple[LocationEnergy, np.ndarray]:
    """Every fictitious location is needed. A real one that no formula uses may have gaps."""
    energy, wanted = metered_energy(files, note)
    energy.complete(missing_as_zero, wanted)
    disputed = (energy.flags & Flag.CONFLICT.bits > 0) & wanted
    needed = {energy.locations[row]: disputed[row] for row in np.flatnonzero(disputed.any(axis=1))}
    require(energy, needed | dict.fromkeys(energy.metering.formulas.by_location, wanted), _ADVICE)
    master = energy.metering.master
    lacking = (energy.locations[row] for row in np.flatnonzero((np.isnan(energy.mwh) & wanted).any(axis=1)))
    if left_out := [
        name for name in lacking if master.installed(name, energy.blocks[0], energy.blocks[-1] + 1)
    ]:
        note(f"Warning: blocks with no readings are left out at {listing(left_out)}, which no formula needs.")
    if unlisted := sorted(set(energy.data.raw.names) - {each.meter for each in master.installations}):
        note(f"Warning: not in the master, and so not used: {listing(unlisted)}.")
    if overruled := list(energy.overruled):
        note(
            f"Warning: files in MWh disagree with the raw readings, which are used, at {listing(overruled)}."
        )
    for sentence in energy.stand_ins():
        note(sentence)
    if np.isnan(energy.mwh).all():
        raise PocError("None of these meters is in the master, so there is nothing to compute.")
    return energy, wanted
