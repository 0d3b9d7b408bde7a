"""The weight of each snapshot."""

from collections.abc import Iterator
from datetime import datetime

import pandas as pd

from poc_pipeline.errors import InputError, PocError, did_you_mean
from poc_pipeline.network.read import Snapshot
from poc_pipeline.registers.studies import SCENARIOS
from poc_pipeline.scenarios.seasons import hours_of
from poc_pipeline.scenarios.snapshots import ReadSnapshots
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_if_given
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.spelling import fold


def weighted(read: ReadSnapshots, weights: Source | None) -> ReadSnapshots:
    """The snapshots with the weights of a file, which must name them all, or else with their own."""
    rows = read_if_given(weights, SCENARIOS)
    rows = rows.assign(key=rows["scenario"].map(_key))

    def read_weighted() -> Iterator[Snapshot]:
        labels = set()
        total = 0.0
        for snapshot in read():
            if weights is not None:
                snapshot = snapshot._replace(weight=_weight_of(snapshot.label, rows, weights.name))
            if (key := _key(snapshot.label)) in labels:
                raise PocError(f"Two snapshots are named {quoted(snapshot.label)}. Rename one.")
            labels.add(key)
            total += snapshot.weight
            yield snapshot
        if len(spare := rows[~rows["key"].isin(labels)]):
            row = spare.iloc[0]
            raise row_error(
                row, f"there is no snapshot {quoted(row['scenario'])}. Add it, or remove the row."
            )
        if not total > 0:
            raise PocError("No snapshot has a weight above 0. Give at least one a weight.")

    return read_weighted


def in_hours(read: ReadSnapshots) -> ReadSnapshots:
    """The snapshots, each weighted by the hours of the year that it stands for."""
    labels, weights = zip(*((snapshot.label, snapshot.weight) for snapshot in read()), strict=True)
    hours = dict(zip(labels, hours_of(labels, weights), strict=True))
    return lambda: (snapshot._replace(weight=hours[snapshot.label]) for snapshot in read())


def _key(label: str) -> str:
    """The same for a name in any case or spacing, and for a time however it is written."""
    try:
        return datetime.fromisoformat(label).replace(tzinfo=None).isoformat()
    except ValueError:
        return fold(label)


def _weight_of(label: str, rows: pd.DataFrame, file: str) -> float:
    found = rows.loc[rows["key"] == _key(label), "weight"]
    if len(found) != 1:
        advice = did_you_mean(label, rows["scenario"]).replace("Did you mean", "Is it")
        raise InputError(file, None, f"snapshot {quoted(label)} needs one row, and has {len(found)}.{advice}")
    return float(found.iloc[0])
