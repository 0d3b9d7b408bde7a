"""Reads a data root's inputs without running anything, to list all their faults at once."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from poc_pipeline.errors import Faults, InputError, NotReadyError
from poc_pipeline.meters.formulas import read_formulas
from poc_pipeline.meters.master import MASTER, read_master
from poc_pipeline.meters.raw.files import read_meter_files
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build, chosen_file, is_blank_form, unwatched
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.declaration import Declaration
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.common import read_parties
from poc_pipeline.pipeline.steps.metering.readings import METER_FILES
from poc_pipeline.pipeline.steps.metering.registers import FORMULAS_FILE, accounts_of, metering_of
from poc_pipeline.registers.assets import ASSETS, YTC_REVISIONS, checked_assets, checked_revisions
from poc_pipeline.registers.contracts import CONTRACTS, checked_contracts
from poc_pipeline.sources import Source
from poc_pipeline.store.manifest import Query
from poc_pipeline.tabular.reader import read_register

Reader = Callable[[Source], object]


def _read_master_or_its_form(source: Source) -> object:
    """A root with no meters leaves the form blank. A run that needs a master says so."""
    return read_register(source, MASTER) if is_blank_form(source) else read_master(source)


def _check_contracts(build: Build) -> None:
    checked_contracts(build.register(CONTRACTS), read_parties(build))


def _check_assets(build: Build) -> None:
    assets = checked_assets(build.register(ASSETS), read_parties(build))
    checked_revisions(build.register(YTC_REVISIONS, required=False), assets)


# Checks of one register against another, each as a step that declares those registers would make it.
_CROSS_CHECKS: tuple[tuple[set[str], Callable[[Build], object]], ...] = (
    ({"master", "meter_pairs", "meter_repairs", "accounts"}, metering_of),
    ({"accounts"}, accounts_of),
    ({"dics", "zones"}, read_parties),
    ({"dics", "zones", "contracts"}, _check_contracts),
    ({"dics", "zones", "assets", "ytc_revisions"}, _check_assets),
)


def check_registers(inputs: LiveInputs, steps: Iterable[Declaration], faults: Faults) -> None:
    """Read each register that these steps declare and that is there."""
    readers: dict[str, tuple[Declaration, Reader]] = {}
    for step in steps:
        for register in step.registers:
            readers[register.name] = step, partial(read_register, register=register)
        if MASTER in step.registers:
            readers[MASTER.name] = step, _read_master_or_its_form
            readers[FORMULAS_FILE] = step, read_formulas
    for name, (step, read) in sorted(readers.items()):
        with faults.gathering():
            files = inputs.files(step, Query(kind="file", path=f"registers/{name}"))
            if source := chosen_file([inputs.source(file) for file in files]):
                read(source)


def with_other_faults(error: InputError, inputs: LiveInputs, steps: Iterable[Declaration]) -> InputError:
    """A fault in one register, together with those in the others that these steps would go on to read."""
    if not error.place or not error.file.startswith("inputs/registers/"):
        return error
    faults = Faults([error])
    check_registers(inputs, steps, faults)
    return faults.as_error()


def check_dated_files(inputs: LiveInputs, steps: Catalog, faults: Faults) -> int:
    """Read each file of meter readings, of corridor requests and the like. Returns how many there are."""
    folders = {folder.path: (step, folder) for step in steps.steps.values() for folder in step.dated_folders}
    count = 0
    for path, (step, folder) in sorted(folders.items()):
        for file in inputs.files(step, Query(kind="folder", path=path)):
            count += 1
            with faults.gathering():
                source = inputs.source(file)
                if folder is METER_FILES:
                    read_meter_files([source])
                else:
                    folder.covers(source)
    return count


def check_across_registers(root: DataRoot, inputs: LiveInputs, steps: Catalog, faults: Faults) -> None:
    """Names that one register takes from another, and rules that span a row, as of the root's first day."""
    for names, check in _CROSS_CHECKS:
        step = next(each for each in steps.steps.values() if names <= {one.name for one in each.registers})
        period = Period(root.settings.start, Cadence.DAY).within(step.cadence)
        with suppress(NotReadyError):
            try:
                check(Build(step, period, inputs, steps, unwatched))
            except InputError as error:
                # A register that is absent or blank may be one that this root has no use for.
                if error.place:
                    faults.add(error)
