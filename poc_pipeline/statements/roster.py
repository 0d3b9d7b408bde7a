"""Who the names in a statement are: their other spellings, and the states in which they stand."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from poc_pipeline.errors import UsageError, did_you_mean
from poc_pipeline.registers.dated import rows_for
from poc_pipeline.registers.names import Names, aliases_in
from poc_pipeline.registers.parties import DICS, file_of
from poc_pipeline.sources import Source
from poc_pipeline.statements.model import Statement
from poc_pipeline.tabular.model import Register
from poc_pipeline.tabular.reader import read_if_given
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.spelling import fold

# A data root's register serves too, but here only the name is needed.
LOOSE_DICS = Register(
    DICS.name,
    DICS.description,
    tuple(replace(column, required=column.name == "dic") for column in DICS.columns),
    DICS.key,
)


@dataclass(frozen=True, eq=False)
class Roster:
    """Statements in which each DIC has one name, and the rows of `dics` that say who they are."""

    statements: list[Statement]
    names: Names
    dics: pd.DataFrame

    @classmethod
    def read(cls, statements: list[Statement], dics_file: Source | None) -> "Roster":
        roster = cls.of(statements, read_if_given(dics_file, LOOSE_DICS))
        published = {row.dic for statement in roster.statements for row in statement.rows}
        placed = roster.dics[(roster.dics["placed_in"] != "") & (roster.dics["kind"] != "generator")]
        for row in placed.itertuples():
            if row.placed_in not in published:
                advice = did_you_mean(row.placed_in, published) or " Give its name there as an alias."
                raise row_error(row, f"no statement has the state {quoted(row.placed_in)}.{advice}")
            if row.placed_in in set(placed["dic"]):
                raise row_error(row, f"{quoted(row.placed_in)} is itself placed in a state. Name that here.")
            if row.dic not in published:
                advice = did_you_mean(row.dic, published)
                logging.getLogger(__name__).warning("No statement has %s.%s", quoted(row.dic), advice)
        return roster

    @classmethod
    def of(cls, statements: list[Statement], dics: pd.DataFrame) -> "Roster":
        """A name that `dics` does not list keeps the spelling of the latest statement."""
        aliases = aliases_in(dics, "dic")
        listed = Names("DIC", file_of(dics, DICS), dics["dic"], aliases)
        written = [row.dic for statement in statements for row in statement.rows]
        unlisted = {fold(text): text for text in written if listed.get(text) is None}
        names = Names("DIC", listed.listed_in, [*listed.names, *unlisted.values()], aliases)
        name_of = {text: names.find(text) for text in set(written)}
        renamed = [
            replace(each, rows=tuple(replace(row, dic=name_of[row.dic]) for row in each.rows))
            for each in statements
        ]
        states = names.renamed(dics["located_in"].where(dics["located_in"] != "", dics["embedded_in"]))
        return cls(renamed, names, dics.assign(placed_in=states.mask(states == dics["dic"], "")))

    def states(self, statement: Statement) -> dict[str, str]:
        """The state in which each drawer counts, in the month of use. One that is not placed is its own."""
        states = {row.dic: row.dic for row in statement.rows}
        for row in rows_for(self.dics, ["dic"], statement.month_of_use, or_nearest=True).itertuples():
            if row.kind == "generator":
                states.pop(row.dic, None)
            elif row.placed_in and row.dic in states:
                states[row.dic] = row.placed_in
        return states

    def find(self, text: str, statements: Iterable[Statement]) -> str:
        """The DIC that a command's argument means, which one of these statements must have."""
        statements = list(statements)
        published = {row.dic for statement in statements for row in statement.rows}
        dic = self.names.get(text)
        if dic is None or dic not in published:
            months = " or ".join(each.billing_month.label for each in statements)
            where = f"the statement of {months}" if len(statements) <= 2 else "any of the statements"
            advice = did_you_mean(text, published) or " `poc statement read` lists the names."
            raise UsageError(f"DIC {quoted(text)} is not in {where}.{advice}")
        return dic
