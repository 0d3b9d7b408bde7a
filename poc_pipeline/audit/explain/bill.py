"""A DIC's bill as a tree."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain

import pandas as pd

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.explain.blocks import block_label
from poc_pipeline.audit.explain.evidence import files
from poc_pipeline.audit.explain.invoice import documents
from poc_pipeline.audit.explain.meters import metered_mw
from poc_pipeline.audit.explain.names import other_names
from poc_pipeline.audit.explain.reader import WorkingReader
from poc_pipeline.audit.tree import Node, remainder
from poc_pipeline.billing.line_table import remarks_for
from poc_pipeline.errors import UsageError
from poc_pipeline.periods import BLOCK, IST, TIMEZONE, Period
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.working.wording import PAISE, counted, month_text

TOP = 3


def block_in(month: Period, text: str) -> pd.Timestamp:
    """The block that holds a moment, which is in Indian time unless it says otherwise."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UsageError(f'"{text}" does not name a block. Write it as "{month.start} 09:15".') from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=IST)
    if not month.start_time <= moment < month.stop_time:
        raise UsageError(f"{text} is not in {month_text(month.start)}.")
    return pd.Timestamp(moment).tz_convert(TIMEZONE).floor(BLOCK)


class Explainer:
    """Explains any of a month's bills. `top` is how many rows to list at each level, or None for all."""

    def __init__(self, bills: Bills, top: int | None = TOP, block: pd.Timestamp | None = None) -> None:
        self._bills = bills
        self._reader = WorkingReader(top, block)

    def bill(self, dic: str, line: int | None = None) -> Node:
        """With a line or a block, the other lines are joined in one remainder."""
        bills = self._bills
        lines = [
            self._reader.line(bills.source_of(row), row, row.term) for row in bills.lines_of(dic).itertuples()
        ]
        if line is not None and line > len(lines):
            raise UsageError(f"There is no line {line}: the bill of {dic} has {counted(len(lines), 'line')}.")
        chosen = [node for node in (lines[line - 1 : line] if line else lines) if self._is_wanted(node)]
        rest = [node.value or 0 for node in lines if node not in chosen]
        parts = [*chosen, remainder(len(rest), "line", sum(rest), PAISE)] if rest else chosen
        grounds = chain(
            self._metering(dic, is_billed=len(chosen) > 0),
            other_names(bills.books, dic),
            documents(bills, dic),
        )
        rules = bills.assessment.build.ruling(RULE_SET)
        return Node(
            "bill",
            f"{dic}, {month_text(bills.month.start)}",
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
            resting_on=grounds if line is None else (),
        )

    def _is_wanted(self, line: Node) -> bool:
        """With a block, only the lines that bill it."""
        block = self._reader.block
        if block is None:
            return True
        return any(part.facts.get("block_start") == block for ground in line.grounds for part in ground.parts)

    def _metering(self, dic: str, is_billed: bool) -> Iterator[Node]:
        """A repair is shown even where nothing was billed, since it may have removed a deviation."""
        block = self._reader.block
        metering = self._bills.assessment.parent("deviations")
        for remark in remarks_for(metering.revision.table("metering_gaps"), dic):
            yield Node(
                "remark", remark, resting_on=files(metering, "registers/missing_weeks", "The missing weeks")
            )
        if block is None:
            counts = metering.table("metering_flags")
            for row in counts[counts["dic"] == dic].itertuples():
                label = f"Its meters are flagged in {counted(row.blocks, 'block')}"
                yield Node("metering_flag", label, marks=[row.flag], facts={"blocks": row.blocks})
        elif not is_billed and any(
            week.period.start <= block.date() < week.period.stop
            for week in metering.parents("account_energy")
        ):
            metered = metered_mw(metering, self._reader.top, dic, None, block)
            yield Node(
                "block",
                block_label(block),
                detail="nothing here is billed for it" if metered.parts else "no account meters this DIC",
                facts={"block_start": block},
                resting_on=[metered] if metered.parts else [],
            )
