"""Nested areas, their limits in each block, and the limits that a transaction crosses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import scipy

from poc_pipeline.errors import InputError, listing
from poc_pipeline.periods import BLOCKS_PER_DAY
from poc_pipeline.registers.contracts import MAX_MW
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import file_of
from poc_pipeline.scheduling.spans import SPAN_COLUMNS, block_mask, on_day, with_spans
from poc_pipeline.sources import Source
from poc_pipeline.tabular.grid import read_grid
from poc_pipeline.tabular.headers import named_columns
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_rows

MAX_AREAS = 10_000
MAX_DEPTH = 32
EXPORT = "export"
IMPORT = "import"


def optional_mw(name: str, description: str, *aliases: str) -> Column:
    return Column(name, Kind.NUMBER, description, False, aliases, minimum=0, maximum=MAX_MW)


def _limit_mw(name: str, description: str) -> Column:
    return replace(optional_mw(name, description), blank_means="no limit")


AREAS = Register(
    "corridor_areas",
    "Bid areas and their transfer capability. Where several rows hold for a block, the narrowest wins.",
    (
        Column("area", Kind.TEXT, "A region, group, state, station or cross-border link."),
        Column("parent", Kind.TEXT, "The area that holds it. Blank at the top.", False, ("parent_area",)),
        _limit_mw("import_ttc_mw", "Total transfer capability inward. Blank is no limit."),
        _limit_mw("export_ttc_mw", "Total transfer capability outward. Blank is no limit."),
        optional_mw(
            "trm_mw", "The reliability margin, kept back in each direction.", "reliability_margin_mw"
        ),
        *SPAN_COLUMNS,
    ),
)


@dataclass(frozen=True, eq=False)
class Areas:
    """Areas are numbered from the shallowest, and limits in the order in which they are served.

    So exports run from the last area to the first and imports back again, and reversing an array of
    limits pairs each with the opposite direction of its own area.
    """

    rows: pd.DataFrame
    names: Names
    index: pd.Index
    lineage: np.ndarray  # for each area and depth, the area that holds it there, or -1

    @property
    def limits(self) -> pd.DataFrame:
        directions = np.repeat([EXPORT, IMPORT], len(self.index))
        return pd.DataFrame({"area": [*self.index[::-1], *self.index], "direction": directions})

    def limit(self, area: np.ndarray, direction: str) -> np.ndarray:
        return len(self.index) + area if direction == IMPORT else len(self.index) - 1 - area

    def crossings(self, from_areas: pd.Series, to_areas: pd.Series) -> scipy.sparse.csr_array:
        """Limits by transactions, with 1 where the transaction uses the limit."""
        sellers, buyers = (self.lineage[self.index.get_indexer(pd.Index(a))] for a in (from_areas, to_areas))
        limits = []
        transactions = []
        for direction, holders in ((EXPORT, sellers), (IMPORT, buyers)):
            transaction, depth = np.nonzero((sellers != buyers) & (holders >= 0))
            limits.append(self.limit(holders[transaction, depth], direction))
            transactions.append(transaction)
        places = np.concatenate(limits), np.concatenate(transactions)
        return scipy.sparse.csr_array(
            (np.ones(len(places[0])), places), shape=(2 * len(self.index), len(sellers))
        )

    def capability_mw(self, day: date | None) -> tuple[np.ndarray, np.ndarray]:
        """TTC and TRM, by limit and block. TTC is infinite for no limit, and NaN where no row holds."""
        rows = on_day(self.rows, day)
        chosen = self._narrowest(rows)

        def by_block(column: str, blank: float) -> np.ndarray:
            return np.append(rows[column].fillna(blank), np.nan)[chosen]

        trm_mw = np.nan_to_num(by_block("trm_mw", 0.0))
        ttc_mw = [by_block("export_ttc_mw", np.inf)[::-1], by_block("import_ttc_mw", np.inf)]
        return np.concatenate(ttc_mw), np.concatenate([trm_mw[::-1], trm_mw])

    def _narrowest(self, rows: pd.DataFrame) -> np.ndarray:
        """For each area and block, the row with the fewest days and then the fewest blocks, or -1."""
        days = (rows["end_date"] - rows["date"]).dt.days.fillna(1e6)
        width = (days * BLOCKS_PER_DAY + rows["last_block"] - rows["first_block"]).to_numpy()
        areas = self.index.get_indexer(pd.Index(rows["area"]))
        holds = block_mask(rows)
        chosen = np.full((len(self.index), BLOCKS_PER_DAY), -1)
        for row in np.argsort(-width, kind="stable"):
            earlier = chosen[areas[row], holds[row]]
            if len(rivals := earlier[(earlier >= 0) & (width[earlier] == width[row])]):
                rival = rows.iloc[rivals[0]]
                problem = (
                    f"area {quoted(rival.area)} has limits for the same time in row {rival.source_row} "
                    f"of {rival.source_file}. Keep one of the two rows."
                )
                raise row_error(rows.iloc[row], problem)
            chosen[areas[row], holds[row]] = row
        return chosen


def read_area_rows(source: Source) -> pd.DataFrame:
    rows = with_spans(read_register(source, AREAS))
    # Their cells may be blank, but a misnamed column would quietly lift the limits.
    grid = read_grid(source, lambda cells: len(named_columns(cells, AREAS)), "area")
    for column in ("parent", "import_ttc_mw", "export_ttc_mw"):
        if column not in named_columns(grid.headers, AREAS):
            problem = f'column "{column}" is missing. Add or rename it; its cells may be blank.'
            raise InputError(grid.file, grid.header_place, problem)
    return rows


def read_areas(sources: Sequence[Source]) -> Areas:
    rows = pd.concat([read_area_rows(source) for source in sources], ignore_index=True)
    spellings = {fold(area): area for area in sorted(rows["area"].unique(), reverse=True)}
    if not 0 < len(spellings) <= MAX_AREAS:
        problem = f"there are {len(spellings):,} areas. List from 1 to {MAX_AREAS:,}."
        raise InputError(sources[0].name, None, problem)
    names = Names("Area", file_of(rows, AREAS), sorted(spellings.values()))
    parents = rows.assign(parent=rows["parent"].mask(rows["parent"] == "-", ""))
    rows = rows.assign(area=names.resolve(rows, "area"), parent=names.resolve(parents, "parent"))
    lines = _lines_of_descent(rows)
    index = pd.Index(sorted(lines, key=lambda area: (len(lines[area]), area)), dtype="str")
    number = {area: position for position, area in enumerate(index)}
    lineage = np.full((len(index), max(map(len, lines.values()), default=0)), -1)
    for area, line in lines.items():
        lineage[number[area], : len(line)] = [number[holder] for holder in line]
    return Areas(rows, names, index, lineage)


def _lines_of_descent(rows: pd.DataFrame) -> dict[str, list[str]]:
    """For each area, the areas that hold it from the top down, ending in itself."""
    links = rows[rows["parent"] != ""].drop_duplicates(["area", "parent"])
    refuse_rows(
        links,
        links.duplicated("area"),
        lambda row: f"an earlier row gives area {quoted(row.area)} another parent. An area has only one.",
    )
    parent_of = dict(zip(links["area"], links["parent"], strict=True))
    lines = {area: [area] for area in rows["area"].unique()}
    for row in links.itertuples():
        line = lines[row.area]
        while parent := parent_of.get(line[0]):
            if parent in line:
                loop = [parent, *line[: line.index(parent) + 1]][::-1]
                problem = f"the parents form a loop: {listing(loop)}. Leave the outermost one's parent blank."
                raise row_error(links[links["area"] == parent].iloc[0], problem)
            line.insert(0, parent)
            if len(line) > MAX_DEPTH:
                raise row_error(row, f"areas are nested over {MAX_DEPTH} deep, which is the limit.")
    return lines
