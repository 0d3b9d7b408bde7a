"""One kind of PyPSA component, with defaults filled in and series lined up with its rows."""

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.pypsa.files import NetworkFiles, TimeSeries

_FALSE = ("false", "0", "0.0", "no")


class Components:
    def __init__(self, files: NetworkFiles, kind: str) -> None:
        self._files = files
        self.kind = kind
        self.names = pd.Index(files.names(kind), dtype="str")
        self.places = files.places(kind)
        self._static: dict[str, np.ndarray | None] = {}
        self._texts: dict[str, np.ndarray | None] = {}
        self._series: dict[str, tuple[TimeSeries, np.ndarray] | None] = {}
        self.refuse(self.names.duplicated(), "this name is used twice. Rename one.")

    def __len__(self) -> int:
        return len(self.names)

    def refuse(self, faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            raise InputError(self._files.name, self.places[int(faulty.argmax())], problem)

    def text(self, attribute: str, default: str = "") -> np.ndarray:
        if attribute not in self._texts:
            texts = self._files.texts(self.kind, attribute)
            self._texts[attribute] = None if texts is None else np.array(texts, dtype=object)
        values = self._texts[attribute]
        return (
            np.full(len(self), default, object) if values is None else np.where(values == "", default, values)
        )

    def number(self, attribute: str, default: float | np.ndarray = 0.0) -> np.ndarray:
        if attribute not in self._static:
            self._static[attribute] = self._files.numbers(self.kind, attribute)
        values = self._static[attribute]
        return (
            np.full(len(self), default, float)
            if values is None
            else np.where(np.isnan(values), default, values)
        )

    def _lined_up(self, attribute: str) -> tuple[TimeSeries, np.ndarray] | None:
        if attribute not in self._series:
            series = self._files.series(self.kind, attribute)
            rows = self.names.get_indexer(series.names if series else [])
            if series and (rows < 0).any():
                unknown = listing([name for name, row in zip(series.names, rows, strict=True) if row < 0])
                problem = f"it has a column for {unknown}, which is not among the {self.kind}."
                raise InputError(self._files.name, f"series {self.kind}-{attribute}", problem)
            self._series[attribute] = (series, rows) if series else None
        return self._series[attribute]

    def has(self, attribute: str) -> bool:
        return bool(self._lined_up(attribute)) or not np.isnan(self.number(attribute, np.nan)).all()

    def varying(
        self, attribute: str, snapshot: int, fallback: float | np.ndarray, gaps: bool = False
    ) -> np.ndarray:
        """A series at one snapshot, and the fallback for components that have none."""
        values = np.full(len(self), fallback, float)
        if found := self._lined_up(attribute):
            series, rows = found
            now = series.at(snapshot)
            if not gaps:
                blank = np.isin(np.arange(len(self)), rows[np.isnan(now)])
                self.refuse(blank, f"its {attribute} is blank in snapshot {snapshot + 1}. Give it a value.")
            values[rows] = np.where(np.isnan(now), values[rows], now)
        return values

    def at(self, attribute: str, snapshot: int, default: float = 0.0) -> np.ndarray:
        return self.varying(attribute, snapshot, self.number(attribute, default))

    def active(self, period: float | None) -> np.ndarray:
        active = ~np.isin(np.char.lower(self.text("active").astype(str)), _FALSE)
        if period is None:
            return active
        built = self.number("build_year")
        return active & (built <= period) & (period < built + self.number("lifetime", np.inf))

    def rows(self, period: float | None, **columns: object) -> pd.DataFrame:
        return pd.DataFrame({"place": self.places, "in_service": self.active(period), **columns})
