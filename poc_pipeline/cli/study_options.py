"""What `study`, `compare` and `whatif` have in common: their options, their cases and their files."""

import functools
import inspect
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from poc_pipeline.allocation.methods import Method
from poc_pipeline.cli.terminal import Advance, note
from poc_pipeline.errors import UsageError, listing
from poc_pipeline.sources import Source, files_under, read_sources

if TYPE_CHECKING:
    import pandas as pd

    from poc_pipeline.network.read import Snapshot
    from poc_pipeline.scenarios.setting import Setting
    from poc_pipeline.scenarios.snapshots import ReadSnapshots

_GRID = "Zones, costs and load flow"


class ZonesBy(StrEnum):
    AREA = "area"
    ZONE = "zone"
    OWNER = "owner"
    BUS = "bus"


def finite(value: float | None) -> float | None:
    """Refuses an option that is NaN or infinite."""
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("give a number.")
    return value


def _option(help_text: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel=_GRID, **details)


Cases = Annotated[
    Path,
    typer.Argument(
        metavar="CASE", help="A PSS/E raw, MATPOWER or PyPSA case, or a folder of such snapshots."
    ),
]
ByMethod = Annotated[Method, typer.Option(case_sensitive=False, help="How the cost is shared.")]
BusMap = Annotated[Path | None, _option("A table of the zone, and any region, of each bus, range or area.")]
ZonesByOption = Annotated[ZonesBy | None, _option("With no bus map, what in the case makes a zone.")]
Weights = Annotated[Path | None, typer.Option(help="A table of scenario (a snapshot's name) and weight.")]


@dataclass(frozen=True)
class StudyOptions:
    """Each field is an option of every command that is marked `with_study_options`."""

    line_costs: Annotated[Path | None, _option("A table of from_bus, to_bus, circuit and cost_rs.")] = None
    bus_map: BusMap = None
    zones_by: ZonesByOption = None
    reactive_limits: Annotated[
        bool, _option("Keep generators within their MVAr limits.", "--reactive-limits")
    ] = False
    truncate_kv: Annotated[
        float | None, _option("Study only this voltage and above.", min=0, callback=finite)
    ] = None
    withdrawals_only: Annotated[bool, typer.Option("--withdrawals-only", help="Injections pay nothing.")] = (
        False
    )
    by_capacity: Annotated[
        bool,
        typer.Option("--by-capacity", help="Marginal: share only flow / capacity of a line's cost by usage."),
    ] = False
    generation_share: Annotated[
        float | None,
        typer.Option(
            min=0, max=1, callback=finite, help="Average: the part that generation pays. By default, half."
        ),
    ] = None
    fair_band: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=100,
            callback=finite,
            help="Min-max: the % by which a zone's charge may move. By default, 25.",
        ),
    ] = None

    def setting(self, methods: Collection[Method]) -> "Setting":
        """Refuses options that clash, or that none of these methods takes."""
        marginal = [method.is_marginal for method in methods]
        refuse(
            self.bus_map is not None and self.zones_by is not None, "Give --bus-map or --zones-by, not both."
        )
        refuse(self.by_capacity and not any(marginal), "--by-capacity needs --method marginal or minmax.")
        given: dict[str, Any] = {}
        if self.generation_share is not None:
            refuse(Method.AVERAGE not in methods, "--generation-share needs --method average.")
            refuse(self.withdrawals_only, "Give --generation-share or --withdrawals-only, not both.")
            given["generation_share"] = self.generation_share
        if self.fair_band is not None:
            refuse(Method.MIN_MAX not in methods, "--fair-band needs --method minmax.")
            given["fair_band_pct"] = self.fair_band

        from poc_pipeline.allocation.study import Options
        from poc_pipeline.scenarios.setting import Setting

        return Setting(
            bus_map=source_of(self.bus_map),
            line_costs=source_of(self.line_costs),
            zones_by=self.zones_by,
            reactive_limits=self.reactive_limits,
            truncate_kv=self.truncate_kv,
            options=Options(withdrawals_only=self.withdrawals_only, by_capacity=self.by_capacity, **given),
            # Methods that are compared must share the same sum.
            shares_link_costs=all(marginal),
        )


def with_study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of `StudyOptions` in place of the command's first parameter, which gets them."""
    _, *own = inspect.signature(command).parameters.values()
    shared = inspect.signature(StudyOptions).parameters

    @functools.wraps(command)
    def call(**arguments: Any) -> None:
        command(StudyOptions(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*own, *shared.values()]
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call


def refuse(wrong: bool, message: str) -> None:
    if wrong:
        raise UsageError(message)


def source_of(path: Path | None) -> Source | None:
    return None if path is None else Source.read(path)


def case_files(path: Path) -> dict[str, Path]:
    """The cases in a folder of files, each under its path there. Folders that PyPSA wrote go whole."""
    from poc_pipeline.network.read import CASE_SUFFIXES

    files = files_under(path) if path.is_dir() else []
    if any(file.name == "snapshots.csv" for file in files):
        return {}
    cases = [file.relative_to(path) for file in files if file.suffix.lower() in CASE_SUFFIXES]
    stems = Counter(file.with_suffix("") for file in cases)
    names = [file.with_suffix("") if stems[file.with_suffix("")] == 1 else file for file in cases]
    return {name.as_posix(): path / file for name, file in zip(names, cases, strict=True)}


def snapshots_at(path: Path, weights: Path | None) -> "ReadSnapshots":
    """A folder's files are read one at a time, so memory does not grow with their number."""
    from poc_pipeline.network.read import read_snapshots
    from poc_pipeline.scenarios.read_ahead import snapshots_of_each
    from poc_pipeline.scenarios.weights import weighted

    files = case_files(path)
    if files and (others := sorted(set(files_under(path)) - {*files.values(), weights})):
        note(f"Not read as cases: {listing([file.relative_to(path) for file in others], 5)}.")

    def read_each() -> Iterator["Snapshot"]:
        for name, read in zip(files, snapshots_of_each(list(files.values())), strict=True):
            snapshots = iter(read)
            first = list(islice(snapshots, 2))
            for each in chain(first, snapshots):
                yield each._replace(label=f"{name} {each.label}" if first[1:] else name)

    return weighted(read_each if files else lambda: read_snapshots(read_sources(path)), source_of(weights))


def counting(path: Path, advance: Advance) -> Callable[[int], None]:
    """Progress by snapshots. How many a time series holds is not known until it ends."""
    total = len(case_files(path))
    return lambda done: advance(done, total) if done <= total else None


def check_folder(out: Path | None) -> None:
    """Before long work, so that a slip costs nothing."""
    for path in () if out is None else (out, *out.parents):
        refuse(path.exists() and not path.is_dir(), f"--out needs a folder, and {path} is a file.")


def write_results(
    out: Path,
    tables: Mapping[str, "pd.DataFrame"],
    notes: Iterable[str],
    pages: Mapping[str, str] | None = None,
) -> None:
    """Also writes notes.txt, which keeps the notes with the figures and names this run's files."""
    from poc_pipeline.outputs.atomic import write_files
    from poc_pipeline.outputs.tables import csv_text

    files = {f"{name}.csv": csv_text(table) for name, table in tables.items()} | dict(pages or {})
    files["notes.txt"] = "\n".join([*notes, f"Files of this run: {', '.join(files)}.", ""])
    write_files(out, files)
    note(f"Wrote {', '.join(files)} to {out}.")
    others = sorted(
        file.name for file in out.iterdir() if file.suffix in (".csv", ".html") and file.name not in files
    )
    if others:
        note(f"Also in the folder, and not from this run: {listing(others)}.")
