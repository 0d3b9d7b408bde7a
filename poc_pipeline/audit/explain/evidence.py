"""Where every branch of an explanation ends: a row of an input file, or a parameter and its clause."""

from collections.abc import Iterator

from poc_pipeline.audit.records import Record, setting_text
from poc_pipeline.audit.tree import Node, Place

OVERRIDDEN = "set in poc.toml"


def place(record: Record, name: str, line: int = 0) -> Place | None:
    """A line of a file that the revision read. None for a blank name."""
    return Place(record.file(name), name, int(line)) if name else None


def files(record: Record, folder: str, label: str) -> Iterator[Node]:
    """What a revision found at a path of `inputs/`, such as registers/bus_map, or below it."""
    found = (lookup.files for lookup in record.manifest.lookups if lookup.query.path.startswith(folder))
    for file in dict.fromkeys(file for each in found for file in each):
        yield Node("file", label, place=Place(file, file.name))


def parameters(record: Record, *names: str) -> Iterator[Node]:
    """Those of these parameters that the revision read."""
    for read in filter(None, map(record.parameter, names)):
        yield Node(
            "parameter",
            f"{read.name} = {setting_text(read)}",
            detail=read.clause,
            marks=basis_marks(read.basis) + ([OVERRIDDEN] if read.overridden else []),
            facts={"name": read.name, "setting": read.value, "clause": read.clause, "basis": read.basis},
        )


def basis_marks(basis: str) -> list[str]:
    return [] if basis == "source" else [basis]


def flag_marks(flags: str) -> list[str]:
    return [flag for flag in flags.split(";") if flag]
