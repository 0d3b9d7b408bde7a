"""Who the names in a statement are: their other spellings, and the states in which they stand."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from poc_pipeline.errors import UsageError, did_you_mean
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
    """Statements in which each DIC has one name. `state_of` places the drawers that are not states."""

    statements: list[Statement]
    names: Names
    state_of: Mapping[str, str] = field(default_factory=dict)
    generators: frozenset[str] = frozenset()

    @classmethod
    def read(cls, statements: list[Statement], dics_file: Source | None) -> "Roster":
        dics = read_if_given(dics_file, LOOSE_DICS)
        roster = cls.of(statements, dics)
        published = {row.dic for statement in roster.statements for row in statement.rows}
        for row in dics[dics["dic"].isin(roster.state_of)].itertuples():
            if roster.state_of[row.dic] not in published:
                problem = f"no statement has the state {quoted(roster.state_of[row.dic])}."
                advice = (
                    did_you_mean(roster.state_of[row.dic], published) or " Give its name there as an alias."
                )
                raise row_error(row, problem + advice)
            if row.dic not in published:
                advice = did_you_mean(row.dic, published)
                logging.getLogger(__name__).warning("No statement has %s.%s", quoted(row.dic), advice)
        return roster

    @classmethod
    def of(cls, statements: list[Statement], dics: pd.DataFrame) -> "Roster":
        """A name that `dics` does not list keeps the spelling of the latest statement."""
        listed = Names("DIC", file_of(dics, DICS), dics["dic"], aliases_in(dics, "dic"))
        written = dict.fromkeys(row.dic for statement in reversed(statements) for row in statement.rows)
        unlisted = {fold(text): text for text in reversed(written) if listed.get(text) is None}
        names = Names("DIC", listed.listed_in, [*listed.names, *unlisted.values()], aliases_in(dics, "dic"))
        name_of = {text: names.find(text) for text in written}
        renamed = [
            replace(each, rows=tuple(replace(row, dic=name_of[row.dic]) for row in each.rows))
            for each in statements
        ]
        generators = frozenset(dics.loc[dics["kind"] == "generator", "dic"])
        states = dics["located_in"].where(dics["located_in"] != "", dics["embedded_in"])
        state_of = {
            dic: names.get(state) or state
            for dic, state in zip(dics["dic"], states, strict=True)
            if state and dic not in generators and names.get(state) != dic
        }
        for row in dics.itertuples():
            if state_of.get(row.dic) in state_of:
                problem = f"{quoted(state_of[row.dic])} is itself placed in a state. Name that state here."
                raise row_error(row, problem)
        return cls(renamed, names, state_of, generators)

    def state(self, dic: str) -> str:
        """A drawer that is not placed stands for itself."""
        return self.state_of.get(dic, dic)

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
