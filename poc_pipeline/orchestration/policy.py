"""How much a run does again, and what it may leave for later. A policy travels in the run's tags."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from poc_pipeline.errors import InputError, NotReadyError, PocError
from poc_pipeline.sources import files_under


@dataclass(frozen=True)
class Policy:
    # Compute only what is stale or missing when its turn comes.
    keep_fresh: bool = False
    # Wait, and do not fail, where another result is missing or stale.
    wait_for_results: bool = False
    # Wait where an input file is absent.
    wait_for_files: bool = False

    @classmethod
    def from_tags(cls, tags: Mapping[str, str]) -> "Policy":
        return cls(*(tags.get(f"poc/{field.name}") == "true" for field in fields(cls)))

    @property
    def tags(self) -> dict[str, str]:
        return {f"poc/{field.name}": "true" for field in fields(self) if getattr(self, field.name)}

    def waits_on(self, error: PocError, root: Path) -> bool:
        if isinstance(error, InputError):
            return self.wait_for_files and not error.place and _is_absent(root / error.file)
        return self.wait_for_results and isinstance(error, NotReadyError)


AFRESH = Policy()


def _is_absent(path: Path) -> bool:
    # A member of a zip file is named below that file.
    return not any(map(Path.is_file, [path, *path.parents])) and not files_under(path)
