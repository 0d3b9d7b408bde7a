"""The pages that the UI's links lead to: documents, a revision's lineage, and archived input files."""

import mimetypes
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from pathlib import Path

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration import links
from poc_pipeline.outputs.html import render
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import folder_of
from poc_pipeline.sources import is_clutter
from poc_pipeline.store.manifest import InputFile

_HTML = "text/html; charset=utf-8"
_DOWNLOAD = "application/octet-stream"
_SHA256 = "[0-9a-f]{64}"


@dataclass(frozen=True)
class Page:
    content: bytes
    content_type: str = _HTML
    status: HTTPStatus = HTTPStatus.OK


def notice(status: HTTPStatus, text: str) -> Page:
    return Page(text.encode(errors="replace"), "text/plain; charset=utf-8", status)


def page_at(root_path: Path, section: str, parts: list[str]) -> Page:
    """The page whose address is a section's name and then these parts."""
    try:
        page = SECTIONS[section](DataRoot.open(root_path), parts)
    except PocError as error:
        return notice(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))
    except (OSError, ValueError):
        page = None
    return page or notice(
        HTTPStatus.NOT_FOUND, "There is no such page. Its period may not have been run yet."
    )


def _document(root: DataRoot, parts: list[str]) -> Page | None:
    path = root.reports.joinpath(*parts)
    if is_clutter("/".join(parts)) or not path.resolve().is_relative_to(root.reports.resolve()):
        return None
    if not path.is_dir():
        kind = _HTML if path.suffix == ".html" else mimetypes.guess_type(path.name)[0]
        return Page(path.read_bytes(), kind or _DOWNLOAD)
    entries = [
        (entry.relative_to(path).as_posix(), links.document_link(root, entry)) for entry in _listed(path)
    ]
    return _filled("documents.html", root, folder="/".join([links.DOCUMENTS, *parts]), entries=entries)


def _listed(folder: Path) -> Iterator[Path]:
    """A folder of periods is listed by period. A period's own folder shows every file below it."""
    entries = sorted(entry for entry in folder.iterdir() if not is_clutter(entry.name))
    has_files = any(entry.is_file() for entry in entries)
    for entry in entries:
        if has_files and entry.is_dir():
            yield from _listed(entry)
        else:
            yield entry


def _lineage(root: DataRoot, parts: list[str]) -> Page | None:
    asset, day, revision = parts
    start = date.fromisoformat(day)
    if asset not in catalog().steps or not re.fullmatch(_SHA256, revision):
        return None
    if not root.store.manifest_path(asset, start, revision).is_file():
        return None
    shown = Revision(root.store, root.store.manifest(asset, start, revision))
    current = root.store.current(asset, start)
    folder = folder_of(root, shown.period)
    return _filled(
        "lineage.html",
        root,
        shown=shown,
        is_current=current is not None and current.revision == revision,
        documents=links.document_link(root, folder) if folder.is_dir() else None,
        files=_files_behind(shown),
        links=links,
    )


def _files_behind(shown: Revision) -> list[InputFile]:
    """Through revisions that share a day with this one, since a month rests on all the months before it."""
    found = {shown.manifest.revision: shown}
    waiting = [shown]
    while waiting:
        for upstream in waiting.pop().manifest.upstream:
            period = Period(upstream.period, catalog().steps[upstream.asset].cadence)
            overlaps = period.start < shown.period.stop and shown.period.start < period.stop
            if overlaps and upstream.revision and upstream.revision not in found:
                manifest = shown.store.manifest(upstream.asset, upstream.period, upstream.revision)
                found[upstream.revision] = Revision(shown.store, manifest)
                waiting.append(found[upstream.revision])
    files = {file for revision in found.values() for file in revision.manifest.files}
    return sorted(files, key=lambda file: (file.name, file.sha256))


def _archived(root: DataRoot, parts: list[str]) -> Page | None:
    sha256, name = parts
    if not re.fullmatch(_SHA256, sha256) or not root.store.archive_path(sha256).is_file():
        return None
    return Page(root.store.archived(InputFile(name=name, sha256=sha256)).data, _DOWNLOAD)


def _filled(template: str, root: DataRoot, **context: object) -> Page:
    return Page(render(__package__, template, settings=root.settings, **context).encode())


SECTIONS: dict[str, Callable[[DataRoot, list[str]], Page | None]] = {
    links.DOCUMENTS: _document,
    links.LINEAGE: _lineage,
    links.ARCHIVE: _archived,
}
