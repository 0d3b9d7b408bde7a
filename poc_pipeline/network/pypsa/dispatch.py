"""What each unit and link does in a snapshot: its set point, or the result of an optimisation."""

import re
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from poc_pipeline.errors import listing
from poc_pipeline.network.notes import warning
from poc_pipeline.network.pypsa.components import Components
from poc_pipeline.network.pypsa.files import NetworkFiles

_SAME_MW = 1e-3


class Port(NamedTuple):
    """One terminal of every link: its bus, blank where a link has none, and the MW that enter there."""

    bus: np.ndarray
    mw: np.ndarray


class Dispatch:
    def __init__(self, files: NetworkFiles) -> None:
        major = re.match(r"v?(\d)\.", files.setting("pypsa_version"))
        self._major_version = int(major[1]) if major else None
        objective = files.setting("objective") or files.setting("_objective")
        self.is_optimised = objective.lower() not in ("", "nan", "none")
        self._curves = {
            each.name for each in files.attributes() if (each.component, each.form) == ("links", "piecewise")
        }

    def mw(self, gear: Components, snapshot: int, notes: list[str], result: str = "p") -> np.ndarray:
        """The set point, as PyPSA's load flow takes it, or else the result."""
        has_results = gear.has(result)
        # An export leaves out a series that is 0 throughout.
        result_mw = gear.varying(result, snapshot, 0.0, gaps=True)
        static_mw = gear.number("p_set", np.nan)
        is_set = ~np.isnan(static_mw)
        if not self._major_version:
            is_set &= static_mw != 0  # Before version 1, a set point that was never given was 0.
        if self._major_version == 0 and self.is_optimised and has_results and is_set.any():
            is_set[:] = False
            notes.append(
                f"The optimisation of PyPSA 0 ignores a static p_set, so the {gear.kind} run at their result."
            )
        return gear.varying("p_set", snapshot, np.where(is_set, static_mw, result_mw), gaps=has_results)

    def ports(self, links: Components, snapshot: int, notes: list[str]) -> list[Port]:
        """bus0, bus1 and any further terminals."""
        sent_mw = self.mw(links, snapshot, notes, "p0")
        further = takewhile(lambda port: (links.text(f"bus{port}") != "").any(), count(2))
        outlets = [
            Port(links.text(f"bus{port}"), self._outlet_mw(links, port, sent_mw, snapshot, notes))
            for port in (1, *further)
        ]
        return [Port(links.text("bus0"), sent_mw), *outlets]

    def _outlet_mw(
        self, links: Components, port: int, sent_mw: np.ndarray, snapshot: int, notes: list[str]
    ) -> np.ndarray:
        """With a delay or an efficiency curve, only the optimisation knows what a link delivers."""
        suffix = "" if port == 1 else str(port)
        by_efficiency_mw = -sent_mw * links.at(f"efficiency{suffix}", snapshot, 1.0)
        has_curves = f"efficiency{suffix}" in self._curves
        needs_result = (links.number(f"delay{suffix}") != 0) | has_curves
        if not needs_result.any():
            return by_efficiency_mw
        runs_at_result = np.abs(sent_mw - links.varying("p0", snapshot, 0.0, gaps=True)) <= _SAME_MW
        has_result = runs_at_result & (links.has(f"p{port}") or self.is_optimised)
        if unknown := list(links.names[needs_result & ~has_result & links.active(None)]):
            text = (
                f"Link {listing(unknown, 5)} has no result p{port} for its dispatch, so any delay or "
                "piecewise efficiency is left out. Optimise the network, and export it again."
            )
            notes.append(warning(text))
        result_mw = links.varying(f"p{port}", snapshot, 0.0, gaps=True)
        return np.where(needs_result & has_result, result_mw, by_efficiency_mw)
