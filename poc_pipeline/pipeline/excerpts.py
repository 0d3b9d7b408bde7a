"""The part of users' files that bears on one period, so that rows for other periods make nothing stale.

An excerpt is a function that reads files whole, checks every row, and returns what its period needs. The
manifest keeps the files, for replay, and the hash of what was returned. When a file changes, the function
is run again: the result stays fresh if it returns the same, and goes stale if it differs or is refused.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cached_property, wraps
from pathlib import Path

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.pipeline.build import Build, Part
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.store.manifest import InputFile, Manifest, sha256_of

_SELECTORS: dict[str, Callable[[Build], object]] = {}
_MOST_CACHE_BYTES = 1024**2


def excerpt(select: Callable[[Build], Part]) -> Callable[[Build], Part]:
    """Declares a function of files and parameters alone. Manifests know it by its name.

    It returns frames, dataclasses and plain values, which its callers must not change.
    """
    assert select.__name__ not in _SELECTORS, f"two excerpts are called {select.__name__}"
    _SELECTORS[select.__name__] = select

    @wraps(select)
    def read(build: Build) -> Part:
        return build.excerpt(select)

    return read


def digest_of(part: object) -> str:
    """Rows keep their `source_row`, which results cite, so a row that moves has changed."""
    return sha256_of(json.dumps(part, default=_plain).encode())


def _plain(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return value.to_csv(lineterminator="\n")
    if isinstance(value, np.generic):
        return value.item()
    if is_dataclass(value):
        return [getattr(value, name) for name in value.__dataclass_fields__]
    raise TypeError(f"an excerpt cannot hold a {type(value).__name__}")


class ExcerptJudge:
    """Says whether changed files still give a revision its excerpts, and remembers where they do."""

    def __init__(self, root: Path) -> None:
        self._cache_path = root / ".cache" / "excerpts.txt"

    def are_unchanged(self, manifest: Manifest, files_now: list[InputFile], build: Build) -> bool:
        """`build` is a new one, for the revision's step and period, on today's inputs."""
        files = [(file.name, file.sha256) for file in files_now]
        key = digest_of([code_version(), manifest.revision, files])[:32]
        if key not in self._proved:
            if not all(_gives_the_same(name, manifest, build) for name in manifest.excerpts):
                return False
            self._remember(key)
        return True

    @cached_property
    def _proved(self) -> set[str]:
        try:
            return set(self._cache_path.read_text(encoding="ascii").split())
        except (OSError, ValueError):
            return set()

    def _remember(self, key: str) -> None:
        self._proved.add(key)
        # An auditor's copy of the root may be read-only, and the cache only saves time.
        with suppress(OSError):
            self._cache_path.parent.mkdir(exist_ok=True)
            is_full = self._cache_path.exists() and self._cache_path.stat().st_size > _MOST_CACHE_BYTES
            with self._cache_path.open("w" if is_full else "a", encoding="ascii") as file:
                file.write(f"{key}\n")


def _gives_the_same(name: str, manifest: Manifest, build: Build) -> bool:
    if name not in _SELECTORS:
        return False
    try:
        part = build.excerpt(_SELECTORS[name])
    except PocError:
        # The step's next run reports the bad row.
        return False
    # A file that the manifest does not name could change unseen.
    is_watched = build.reads.lookups.keys() <= {lookup.query for lookup in manifest.lookups}
    return is_watched and digest_of(part) == manifest.excerpts[name]
