"""Users' files as Dagster assets: each register and folder that a step reads, and poc.toml."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from poc_pipeline.orchestration.summaries import files_table, plain_failures
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.input_files import InputFiles
from poc_pipeline.pipeline.root import SETTINGS_FILE
from poc_pipeline.pipeline.step import Step
from poc_pipeline.sources import Source
from poc_pipeline.store.manifest import InputFile, Query, sha256_of

_REGISTERS = "registers/"
# Files that no step declares, by a register that each of their readers does.
_READ_WITH = {"meter_pairs": "registers/FICTMTRS.CFG", "scenarios": "network"}
_CONTENTS = {
    "meters": "Meter files, as they came. A week reads those that cover its days, whatever their names.",
    "statements": "The monthly statements of charges that Grid India publishes.",
    "network": "Network cases, in a folder named for each quarter or month.",
    "registers/FICTMTRS.CFG": "The formulas of fictitious meters.",
}


@dataclass(frozen=True)
class InputAsset:
    """`path` is below `inputs/`. The settings have none."""

    path: str
    description: str

    @property
    def key(self) -> dg.AssetKey:
        name = self.path.partition(".")[0].lower() or "settings"
        return dg.AssetKey(["inputs", *name.split("/")])

    @property
    def is_folder(self) -> bool:
        return bool(self.path) and not self.path.startswith(_REGISTERS)

    def files(self, root_path: Path, snapshot: InputFiles) -> Sequence[InputFile]:
        if not self.path:
            return [InputFile(name=SETTINGS_FILE, sha256=Source.read(root_path / SETTINGS_FILE).sha256)]
        return snapshot.answer(Query(kind="folder" if self.is_folder else "file", path=self.path))


SETTINGS = InputAsset("", f"{SETTINGS_FILE}: the data root's span, its rules, and any parameter set by hand.")


def inputs_of(step: Step) -> list[InputAsset]:
    """The input assets that the graph draws as a step's dependencies."""
    paths = [folder.path for folder in step.dated_folders]
    paths += [_READ_WITH[register.name] for register in step.registers if register.name in _READ_WITH]
    found = [
        # Every step reads the settings. An arrow to each would bury the graph, so it has them from upstream.
        *([] if any(need.asset != step.name and not need.feedback for need in step.needs) else [SETTINGS]),
        *(InputAsset(_REGISTERS + register.name, register.description) for register in step.registers),
        *(InputAsset(path, _CONTENTS.get(path, f"The files under inputs/{path}.")) for path in paths),
    ]
    return list({each.key: each for each in found}.values())


def all_inputs(steps: Catalog) -> list[InputAsset]:
    return list({each.key: each for step in steps.steps.values() for each in inputs_of(step)}.values())


def digest_of(files: Sequence[InputFile]) -> str:
    """A single file's own hash, or else the hash of the lines that `sha256sum` would print for them."""
    if len(files) == 1:
        return files[0].sha256
    return sha256_of("".join(f"{file.sha256}  {file.name}\n" for file in files).encode())


def observed_metadata(files: Sequence[InputFile]) -> dict[str, dg.MetadataValue]:
    """There is no data version: Dagster would take a new one to outdate every period, final ones too."""
    metadata: dict[str, dg.MetadataValue] = {"files": dg.MetadataValue.int(len(files))}
    if files:
        metadata |= {"sha256": dg.MetadataValue.text(digest_of(files)), "hashes": files_table(files)}
    return metadata


def observable_inputs(root_path: Path, steps: Catalog) -> dg.AssetsDefinition:
    inputs = all_inputs(steps)
    specs = [
        dg.AssetSpec(
            each.key,
            description=each.description,
            group_name="inputs",
            kinds={"file"},
            metadata={"path": f"inputs/{each.path}" if each.path else SETTINGS_FILE},
        )
        for each in inputs
    ]

    @dg.multi_observable_source_asset(specs=specs, can_subset=True)
    def observe_inputs(context: dg.AssetExecutionContext) -> Iterator[dg.ObserveResult]:
        snapshot = InputFiles(root_path)
        with plain_failures():
            for each in inputs:
                if each.key in context.selected_asset_keys:
                    metadata = observed_metadata(each.files(root_path, snapshot))
                    yield dg.ObserveResult(asset_key=each.key, metadata=metadata)

    return observe_inputs
