"""Reads cases in any format. The format is found from the content, then from the suffix."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

from poc_pipeline.errors import InputError, UsageError, did_you_mean, listing
from poc_pipeline.network.case import Case
from poc_pipeline.network.matpower.reader import read_matpower
from poc_pipeline.network.psse.reader import read_raw, read_rawx
from poc_pipeline.sources import Source

if TYPE_CHECKING:
    from poc_pipeline.network.pypsa.reader import PypsaNetwork

CASE_SUFFIXES = (".raw", ".rawx", ".m", ".nc")
_FORMATS = "Give a PSS/E raw or rawx file, a MATPOWER .m file, or a PyPSA netCDF file or CSV folder."
_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MATPOWER = re.compile(r"^[ \t]*+(function\b.*=|\w++\.(baseMVA|bus)\s*=)", re.MULTILINE)
_RAW_HEADER = re.compile(r"(?:\s*+@!.*+\n)*+\s*+[01]\s*[, \t]\s*\d")
_JSON = re.compile(r"\s*\{")
_OTHER_FORMATS = {
    ".sav": "this is PSS/E's binary format. Save the case from PSS/E as a raw file.",
    ".mat": "this is MATLAB's binary format. Write the case out as a .m file with savecase.",
    ".h5": "PyPSA's HDF5 format is not read. Export the network to netCDF.",
    ".csv": "one table is not a case. Name the whole folder that PyPSA exported.",
}


class Snapshot(NamedTuple):
    label: str
    weight: float
    case: Case


def read_case(sources: Sequence[Source], snapshot: str | None = None) -> Case:
    """The case in one file or one PyPSA CSV folder. Of several snapshots, the one named or else the peak."""
    first, *others = _cases_among(sources)
    if others:
        names = listing([_name(files) for files in (first, *others)])
        raise InputError(
            str(PurePath(first[0].name).parent), None, f"there are several cases: {names}. Keep one."
        )
    opened = _open(first)
    if isinstance(opened, Case):
        if snapshot is not None:
            raise UsageError(
                f"{first[0].name} is not a PyPSA network, so it has no snapshots to choose from."
            )
        return opened
    labels = opened.labels
    if snapshot is not None:
        if snapshot not in labels:
            hint = did_you_mean(snapshot, labels)
            raise UsageError(f'There is no snapshot "{snapshot}" among {listing(labels, 5)}.{hint}')
        return opened.case(labels.index(snapshot))
    if len(labels) == 1:
        return opened.case(0)
    peak = max(range(len(labels)), key=opened.load_mw)
    case = opened.case(peak)
    note = f"Of {len(labels):,} snapshots, this is the one with the highest load: {labels[peak]}."
    return replace(case, notes=(note, *case.notes))


def read_snapshots(sources: Sequence[Source]) -> Iterator[Snapshot]:
    """Every case in a folder and every snapshot of a PyPSA network, each built only when it is reached."""
    cases = _cases_among(sources)
    stems = [PurePath(_name(files)).stem for files in cases]
    for files, stem in zip(cases, stems, strict=True):
        opened = _open(files)
        name = stem if stems.count(stem) == 1 else _name(files)
        if isinstance(opened, Case):
            yield Snapshot(name, 1.0, opened)
            continue
        for position, label in enumerate(opened.labels):
            if len(cases) > 1:
                label = name if len(opened.labels) == 1 else f"{name} {label}"
            yield Snapshot(label, float(opened.weights[position]), opened.case(position))


def _is_csv_folder(files: Sequence[Source]) -> bool:
    return len(files) > 1 and any(PurePath(file.name).name.lower() == "buses.csv" for file in files)


def _name(files: Sequence[Source]) -> str:
    return str(PurePath(files[0].name).parent) if _is_csv_folder(files) else files[0].name


def _cases_among(sources: Sequence[Source]) -> list[Sequence[Source]]:
    """The files of each case. In a folder, files with other suffixes are not cases."""
    if len(sources) == 1:
        return [sources]
    folders = defaultdict(list)
    for source in sources:
        folders[PurePath(source.name).parent].append(source)
    cases: list[Sequence[Source]] = [[source] for source in sources if source.suffix in CASE_SUFFIXES]
    cases += [files for files in folders.values() if _is_csv_folder(files)]
    if not cases:
        raise InputError(str(next(iter(folders), "the folder")), None, f"there is no case here. {_FORMATS}")
    return sorted(cases, key=_name)


def _open(files: Sequence[Source]) -> "Case | PypsaNetwork":
    source = files[0]
    if not _is_csv_folder(files):
        if source.suffix in _OTHER_FORMATS or not source.data.strip():
            raise InputError(source.name, None, _OTHER_FORMATS.get(source.suffix, "the file is empty."))
        if not source.data.startswith(_NETCDF_MARKS) and source.suffix != ".nc":
            return _text_reader(source)(source)
    # Only this format needs Arrow's table readers, which are slow to import.
    from poc_pipeline.network.pypsa.csv_folder import CsvFolder
    from poc_pipeline.network.pypsa.netcdf import NetcdfFile
    from poc_pipeline.network.pypsa.reader import PypsaNetwork

    return PypsaNetwork(CsvFolder(files) if _is_csv_folder(files) else NetcdfFile(source))


def _text_reader(source: Source) -> Callable[[Source], Case]:
    text = source.text()
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(source.name, f"line {line}", f"the file is binary, or damaged here. {_FORMATS}")
    if _RAW_HEADER.match(text):
        return read_raw
    if source.suffix == ".rawx" or _JSON.match(text):
        return read_rawx
    if source.suffix == ".m" or _MATPOWER.search(text):
        return read_matpower
    if source.suffix == ".raw":
        return read_raw
    raise InputError(source.name, None, f"this is not a network case. {_FORMATS}")
