"""The cost of each branch and DC link, from a file of line costs or at one flat figure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.money import indian_grouping
from poc_pipeline.network.branch_costs import match_branches
from poc_pipeline.network.case import Case, number_circuits
from poc_pipeline.tabular.model import Column, Kind, Register

FLAT_COST_RS = 100_000.0

LINE_COSTS = Register(
    "line_costs",
    "The cost to recover for each line or transformer. Rows for the same one add up.",
    (
        Column("from_bus", Kind.TEXT, "One end, as the case names it.", aliases=("from",)),
        Column("to_bus", Kind.TEXT, "The other end. The order does not matter.", aliases=("to",)),
        Column("third_bus", Kind.TEXT, "For a three-winding transformer.", required=False),
        Column("circuit", Kind.TEXT, "Blank splits the cost over the circuits.", False, aliases=("ckt",)),
        Column("cost_rs", Kind.NUMBER, "For the period.", aliases=("line_cost_rs",), minimum=0, maximum=1e15),
    ),
)


class Costs(NamedTuple):
    """`unmatched` holds the rows that name nothing in service, each with a reason."""

    branch_rs: np.ndarray
    link_rs: np.ndarray
    unmatched: pd.DataFrame
    notes: tuple[str, ...]


def flat_costs(case: Case) -> Costs:
    note = f"No line costs were given, so each branch in service costs Rs {FLAT_COST_RS:,.0f}."
    return Costs(
        np.full(len(case.branches), FLAT_COST_RS), np.zeros(len(case.dc_links)), pd.DataFrame(), (note,)
    )


def matched_costs(case: Case, rows: pd.DataFrame, file: str, part_time_rows: Mapping[int, float]) -> Costs:
    """A row in `part_time_rows` is raised, so that the snapshots that have its lines recover all of it."""
    branches = match_branches(case, rows)
    links_as_branches = case.dc_links.assign(x_pu=1.0, circuit=number_circuits(case.dc_links))
    linked = replace(case, branches=links_as_branches)
    links = match_branches(linked, branches.unmatched)
    unmatched = branches.unmatched.loc[links.unmatched.index]
    if len(unmatched) == len(rows):
        why = (
            f"Row {rows['source_row'].iloc[0]}: {unmatched['reason'].iloc[0]}"
            if len(rows)
            else "It has no rows"
        )
        raise InputError(file, None, f"no row matches a branch of case {case.name}. {why}. Check the buses.")
    notes = []
    if part_time_rows:
        unmatched = unmatched[~unmatched["source_row"].isin(part_time_rows)]
        notes.append(
            f"{file}: the lines of row {listing(list(part_time_rows), 5)} are out of service in some "
            "snapshots, so their whole cost falls on the others."
        )
    if len(unmatched):
        reasons = [f"row {row.source_row} ({row.reason})" for row in unmatched.itertuples()]
        notes.append(
            f"{file}: Rs {indian_grouping(unmatched['cost_rs'].sum())} is not shared, because these rows "
            f"match no branch: {listing(reasons, 5)}."
        )
    if free := len(case.branches) - branches.shares["branch"].nunique():
        notes.append(f"{file}: {free:,} of {len(case.branches):,} branches have no row, and cost nothing.")
    cost_rs = rows["cost_rs"] / rows["source_row"].map(part_time_rows).fillna(1.0)
    return Costs(branches.spread(cost_rs, case), links.spread(cost_rs, linked), unmatched, tuple(notes))


def without_links(costs: Costs) -> Costs:
    """The costs with those of DC links left out, and a note of how much that is."""
    if not costs.link_rs.any():
        return costs
    note = (
        f"Rs {indian_grouping(costs.link_rs.sum())} for DC links is not shared. "
        "Only marginal participation, run by itself, treats them as lines."
    )
    return costs._replace(link_rs=np.zeros_like(costs.link_rs), notes=(*costs.notes, note))
