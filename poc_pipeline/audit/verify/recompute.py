"""Runs a revision's step again on what its manifest recorded, and compares the results."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import RecordedInputs
from poc_pipeline.pipeline.runner import calculate
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.rules.book import RULE_SET, RuleBook
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.store.manifest import Manifest, ParameterRead, sha256_of
from poc_pipeline.store.schema import Table, Type
from poc_pipeline.store.store import Store

RELATIVE_TOLERANCE = 1e-8
ABSOLUTE_TOLERANCE = 1e-6


@dataclass
class Replay:
    """`near` lists the tables whose bytes differ and whose values agree."""

    manifest: Manifest
    problems: list[str] = field(default_factory=list)
    near: list[str] = field(default_factory=list)


def release_of(version: str) -> str:
    return version.partition("+")[0]


def replay(store: Store, manifest: Manifest) -> Replay:
    result = Replay(manifest, list(_misstated_parameters(manifest)))
    try:
        _compare(store, result)
    except PocError as error:
        result.problems.append(f"it cannot be recomputed. {error}".removesuffix("."))
    # A forged table can break a calculation in any way, and that is a finding about the table.
    except Exception as error:
        result.problems.append(f"it cannot be recomputed from what it records ({error!r:.200})")
    return result


def _compare(store: Store, result: Replay) -> None:
    manifest = result.manifest
    step = catalog().steps.get(manifest.asset)
    if step is None or set(manifest.tables) != {table.name for table in step.tables}:
        raise PocError(f"This release has no such asset or tables. Use release {manifest.code_version}.")
    again = calculate(step, Period(manifest.period, step.cadence), RecordedInputs(store, manifest), catalog())
    for table in step.tables:
        stored, data = manifest.tables[table.name], again.tables[table.name]
        if stored.rows != again.row_counts[table.name]:
            difference = f"it has {stored.rows:,} rows, and the inputs give {again.row_counts[table.name]:,}"
        elif stored.sha256 == sha256_of(data):
            continue
        else:
            kept = table.from_parquet(store.table_bytes(table.name, stored.sha256))
            difference = first_difference(table, kept, table.from_parquet(data))
        if difference:
            result.problems.append(f"the table {table.name} does not follow from its inputs: {difference}")
        else:
            result.near.append(table.name)


def first_difference(table: Table, stored: pd.DataFrame, recomputed: pd.DataFrame) -> str:
    """Blank if they agree: fractions within the tolerance, and everything else exactly."""
    if list(stored) != list(recomputed) or len(stored) != len(recomputed):
        return "its rows or columns are not those that the inputs give"
    for column in table.fields:
        kept, again = stored[column.name], recomputed[column.name]
        if column.type is Type.NUMBER:
            agrees = np.isclose(kept, again, RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE, equal_nan=True)
        else:
            kept, again = (
                each.astype("str") if column.type is Type.LABEL else each for each in (kept, again)
            )
            agrees = ((kept == again).fillna(False) | (kept.isna() & again.isna())).to_numpy(bool)
        if not agrees.all():
            row = int(np.argmin(agrees))
            key = ", ".join(str(stored[name].iloc[row]) for name in table.key)
            where = f"row {row + 1:,}" + f" ({key})" * bool(key)
            return f"{column.name} in {where} is {kept.iloc[row]}, and the inputs give {again.iloc[row]}"
    return ""


def _misstated_parameters(manifest: Manifest) -> Iterator[str]:
    """Recomputing trusts the recorded values, so one that claims to be the rules' own is checked."""
    if release_of(manifest.code_version) != release_of(code_version()):
        return
    named = [str(read.value) for read in manifest.parameters if read.name == RULE_SET]
    known = {RULE_SET, *(name for rules in rule_sets().values() for name in rules.parameters)}
    for read in manifest.parameters:
        books = [RuleBook()] if read.name == RULE_SET else map(RuleBook, named or rule_sets())
        if read.name in known and not read.overridden and not any(_agrees(book, read) for book in books):
            yield f"it gives {read.name} as {read.value} without an override, and the rules do not"


def _agrees(book: RuleBook, read: ParameterRead) -> bool:
    try:
        return bool(book.value(read.name, read.day) == read.value)
    except PocError:
        return False
