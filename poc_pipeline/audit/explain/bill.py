"""A DIC's bill as a tree."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import pandas as pd

from poc_pipeline.audit.bills import Bills, month_text
from poc_pipeline.audit.explain.blocks import billed_blocks, block_text
from poc_pipeline.audit.explain.ledger import Part3
from poc_pipeline.audit.explain.lines import assessed_line, line_node
from poc_pipeline.audit.explain.meters import metered_mw
from poc_pipeline.audit.explain.scope import Scope
from poc_pipeline.audit.records import Record
from poc_pipeline.audit.tree import PAISE, Node, counted
from poc_pipeline.errors import UsageError
from poc_pipeline.periods import BLOCK, IST, TIMEZONE, Period
from poc_pipeline.rules.book import RULE_SET

TOP = 3


def block_in(month: Period, text: str) -> pd.Timestamp:
    """The block that holds a moment, which is in Indian time unless it says otherwise."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UsageError(f'"{text}" does not name a block. Write it as "{month.start} 09:15".') from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=IST)
    if not month.start_time <= moment < month.stop_time:
        raise UsageError(f"{text} is not in {month_text(month)}.")
    return pd.Timestamp(moment).tz_convert(TIMEZONE).floor(BLOCK)


class Explainer:
    """Explains any of a month's bills. `top` is how many rows to list at each level, or None for all."""

    def __init__(self, bills: Bills, top: int | None = TOP, block: pd.Timestamp | None = None) -> None:
        self._bills, self._top = bills, top
        self.scope = Scope(bills.assessment, top, block)
        self._scopes = {bills.assessment: self.scope}
        self._part_3 = Part3(bills.books, self._scope_of)

    def bill(self, dic: str, line: int | None = None) -> Node:
        """With a line or a block, the other lines are joined in one remainder."""
        bills, lines = self._bills, self._bills.lines_of(dic)
        chosen = lines if line is None else lines[lines["line"] == line]
        if line is not None and chosen.empty:
            raise UsageError(f"There is no line {line}: the bill of {dic} has {counted(len(lines), 'line')}.")
        if self.scope.block is not None:
            chosen = chosen.loc[[row.Index for row in chosen.itertuples() if self._bills_the_block(row)]]
        parts = [self._line(row) for row in chosen.itertuples()]
        if len(rest := lines.drop(chosen.index)):
            parts.append(Node("rest", counted(len(rest), "other line"), rest["amount_paise"].sum(), PAISE))
        rules = bills.assessment.build.ruling(RULE_SET)
        return Node(
            "bill",
            f"{dic}, {month_text(bills.month)}",
            bills.total_paise(dic),
            PAISE,
            f"under the {rules.clause}" if len(lines) else "it has no bill in this month",
            [bills.status_text],
            facts={
                "dic": dic,
                "month": bills.month.label,
                "amount_paise": bills.total_paise(dic),
                "status": bills.status,
                "rules": rules.value,
                "revision": bills.record.manifest.revision,
            },
            made_of=parts,
            resting_on=self._metering(dic, is_billed=len(chosen) > 0) if line is None else (),
        )

    def _scope_of(self, assessment: Record) -> Scope:
        return self._scopes.setdefault(assessment, Scope(assessment, self._top))

    def _line(self, line: Any) -> Node:
        return (
            line_node(line, self._part_3.grounds(line)) if line.part == 3 else assessed_line(self.scope, line)
        )

    def _bills_the_block(self, line: Any) -> bool:
        return line.part == 4 and (billed_blocks(self.scope, line)["block_start"] == self.scope.block).any()

    def _metering(self, dic: str, is_billed: bool) -> Iterator[Node]:
        """A repair is shown even where nothing was billed, since it may have removed a deviation."""
        block = self.scope.block
        if block is None:
            counts = self.scope.metering.table("metering_flags")
            for row in counts[counts["dic"] == dic].itertuples():
                label = f"Its meters are flagged in {counted(row.blocks, 'block')}"
                yield Node("metering_flag", label, marks=[row.flag], facts={"blocks": row.blocks})
        elif not is_billed:
            metered = metered_mw(self.scope, dic, None, block)
            yield Node(
                "block",
                f"Block {block_text(block)}",
                detail="nothing here is billed for it" if metered.parts else "no account meters this DIC",
                facts={"block_start": block},
                resting_on=[metered] if metered.parts else [],
            )
