"""Finds the statement for a month of use in `inputs/statements/`."""

from datetime import date
from functools import lru_cache

from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.payer_facts import STATEMENTS_FOLDER
from poc_pipeline.pipeline.step import DatedFolder
from poc_pipeline.pipeline.steps.common import read_parties
from poc_pipeline.registers.parties import DICS
from poc_pipeline.sources import Source
from poc_pipeline.statements.model import Statement
from poc_pipeline.statements.reader import one_for_each_month, statements_in
from poc_pipeline.statements.roster import Roster

# One file may hold years, and each month's steps read it.
_statements_in = lru_cache(maxsize=8)(statements_in)


def _days_of_use(source: Source) -> tuple[date, date]:
    months = [statement.month_of_use for statement in _statements_in(source)]
    return min(months).start, max(months).last_day


STATEMENT_FILES = DatedFolder(STATEMENTS_FOLDER, _days_of_use)


def published_for(build: Build) -> tuple[Statement, Roster] | None:
    """The month's statement, if it has come, under the names in dics."""
    found = one_for_each_month(
        statement
        for source in build.dated_files(STATEMENT_FILES)
        for statement in _statements_in(source)
        if statement.month_of_use == build.period
    )
    if not found:
        return None
    dics = build.register(DICS, required=False)
    roster = Roster.of(list(found.values()), read_parties(build).dics if len(dics) else dics)
    return roster.statements[0], roster
