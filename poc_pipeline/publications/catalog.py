"""All the publications, and where their files go."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path

from poc_pipeline import publications
from poc_pipeline.errors import PocError
from poc_pipeline.outputs.atomic import write_files
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.publication import Publication


@cache
def all_publications() -> list[Publication]:
    names = (
        f"{publications.__name__}.{module.name}" for module in pkgutil.iter_modules(publications.__path__)
    )
    values = (value for name in names for value in vars(importlib.import_module(name)).values())
    return sorted({value for value in values if isinstance(value, Publication)}, key=lambda found: found.name)


def folder_of(root: DataRoot, period: Period) -> Path:
    return root.reports / f"{period.cadence}s" / period.label


def write_publications(root: DataRoot, period: Period) -> tuple[list[Path], list[str]]:
    """The files written, and why any publication was not. It is an error only if nothing can be written."""
    written: list[Path] = []
    problems = []
    for publication in (each for each in all_publications() if each.cadence is period.cadence):
        try:
            written += write_publication(root, publication, period)
        except PocError as problem:
            problems.append(f"{publication.name}: {problem}")
    if problems and not written:
        raise PocError(" ".join(problems))
    return written, problems


def write_publication(root: DataRoot, publication: Publication, period: Period) -> list[Path]:
    steps = (catalog().steps[asset] for asset in publication.needs if asset in catalog().steps)
    for step in steps:
        if (manifest := root.store.current(step.name, period.start)) and step.was_left_empty(manifest):
            return []
    files = publication.render(root, period)
    folder = folder_of(root, period)
    write_files(folder, files)
    written = [folder / name for name in files]
    # A sub-folder is the publication's own. A draft for a DIC that is gone must not be sent by mistake.
    for own_folder in {path.parent for path in written} - {folder}:
        for left_over in set(own_folder.glob("*.html")) - set(written):
            left_over.unlink(missing_ok=True)
    return written
