"""From the load that each zone's generation can meet in each other zone, to the stamps (A-6.13 to A-6.17)."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, PocError, did_you_mean
from poc_pipeline.money import exact, round_half_up
from poc_pipeline.rules.book import defaults
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import parse_text
from poc_pipeline.tabular.grid import Grid, read_grid
from poc_pipeline.tabular.header_rows import LEVEL_BREAK
from poc_pipeline.tabular.headers import header_key
from poc_pipeline.tabular.numbers import loose_number, parse_numbers
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.spelling import fold

WHOLE_GRID = "M"
MAX_ZONES = 500


class Stamps(NamedTuple):
    """Rows are the generating zones and columns the drawing zones. `charge` and `loss` end in column M."""

    load_met_mw: pd.DataFrame
    shortfall_mw: pd.DataFrame
    scaled: pd.DataFrame
    charge: pd.DataFrame
    loss: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("load_met", "shortfall", "scaled_stamps", "charge_stamps", "loss_stamps")
        return {
            name: matrix.rename_axis("zone").reset_index() for name, matrix in zip(names, self, strict=True)
        }


def stamps_of(load_met_mw: pd.DataFrame) -> Stamps:
    """In exact arithmetic, since a figure that is a half in decimal must round up."""
    if reserved := {WHOLE_GRID, "zone"} & set(load_met_mw.index):
        raise PocError(
            f'A table of stamps has its own column "{min(reserved)}". Give that zone another name.'
        )
    rules = defaults("stamps")
    distinct_mw, place = np.unique(np.minimum(load_met_mw.to_numpy(), rules["step_mw"]), return_inverse=True)
    step_mw = exact(rules["step_mw"])
    shortfalls = [step_mw - exact(mw) for mw in distinct_mw.tolist()]
    scale = rules["largest"] / (shortfalls[0] or Fraction(1))
    shortfall, scaled = (
        pd.DataFrame(values[place], load_met_mw.index, load_met_mw.columns)
        for values in (
            np.array(shortfalls, float),
            np.array([round_half_up(mw * scale) for mw in shortfalls]),
        )
    )
    charge = scaled.clip(lower=rules["least_charge"])
    return Stamps(load_met_mw, shortfall, scaled, _with_means(charge), _with_means(scaled))


def _with_means(stamps: pd.DataFrame) -> pd.DataFrame:
    means = [round_half_up(Fraction(int(total), stamps.shape[1])) for total in stamps.sum(axis="columns")]
    return pd.concat([stamps, pd.Series(means, stamps.index, name=WHOLE_GRID)], axis="columns")


def read_matrix(source: Source) -> pd.DataFrame:
    """The columns may come in any order, and a column of descriptions may stand beside the zones."""
    grid = read_grid(source, _header_score, "zone, and then each zone")
    label = next((place for place, text in enumerate(grid.headers) if header_key(text) == "zone"), 0)
    if not 0 < len(grid) <= MAX_ZONES:
        raise InputError(grid.file, None, f"the matrix has {len(grid):,} rows. It needs 1 to {MAX_ZONES}.")
    labels = grid.cells(label)
    zones = parse_text(labels)
    labels.refuse((zones == "").to_numpy(), "is blank. Name the row's zone.")
    labels.refuse(zones.map(fold).duplicated().to_numpy(), "has two rows. Keep one of them.")
    labels.refuse((zones == WHOLE_GRID).to_numpy(), "stands for the whole grid. Give the zone another name.")
    places = _zone_columns(grid, label, zones.tolist())
    labels.refuse(~zones.isin(list(places)).to_numpy(), "has a row but no column. Add its column.")
    matrix = pd.DataFrame({zone: _load_met_mw(grid, places[zone]) for zone in zones}).set_axis(zones.tolist())
    if matrix.to_numpy().max() <= 2:
        problem = "no figure is above 2. Give the MW of load that 100 MW can meet, such as 98.9."
        raise InputError(grid.file, None, problem)
    return matrix


def _header_score(cells: list[str]) -> int:
    """A header names `zone`, or at least has a cell for each column. It is one row, with none above it."""
    if any(LEVEL_BREAK in cell for cell in cells):
        return 0
    filled = sum(map(bool, cells[1:]))
    return filled and filled + (MAX_ZONES if "zone" in map(header_key, cells) else 0)


def _zone_columns(grid: Grid, label: int, zones: list[str]) -> dict[str, int]:
    by_fold = {fold(zone): zone for zone in zones}
    places = {}
    for place, header in enumerate(grid.headers):
        zone = by_fold.get(fold(header))
        if place == label or (zone is None and not _holds_figures(grid, place)):
            continue
        if zone is None:
            advice = did_you_mean(header, zones) or " Add its row, or remove the column."
            raise InputError(grid.file, grid.header_place, f"zone {quoted(header)} has no row.{advice}")
        if zone in places:
            raise InputError(
                grid.file, grid.header_place, f"zone {quoted(header)} has two columns. Keep one."
            )
        places[zone] = place
    return places


def _holds_figures(grid: Grid, place: int) -> bool:
    texts = grid.cells(place).text.to_pylist()
    counts_rows = any(texts == [str(first + row) for row in range(len(texts))] for first in (0, 1))
    return not counts_rows and any(loose_number(text) is not None for text in texts)


def _load_met_mw(grid: Grid, place: int) -> np.ndarray:
    cells = grid.cells(place)
    mw = parse_numbers(cells, "mw").to_numpy()
    cells.refuse(np.isnan(mw), "has no figure. Every pair of zones needs one.")
    cells.refuse(mw < 0, "is below 0. Give the MW of load that 100 MW can meet.")
    return mw
