"""How a set of files for people is declared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.root import DataRoot

Files = Mapping[str, bytes | str]


@dataclass(frozen=True)
class Publication:
    """Files under `reports/<cadence>s/<period>/`. They hold no record, so they can always be made again."""

    name: str
    description: str
    cadence: Cadence
    needs: tuple[str, ...]
    render: Callable[[DataRoot, Period], Files]
