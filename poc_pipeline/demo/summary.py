"""A built demo's results, in a few small tables."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from poc_pipeline.demo.statement import STATEMENT_FILE
from poc_pipeline.money import PAISE_PER_RUPEE
from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.sql import connect

LARGEST_BILLS = 10
_UNITS_RS = {"Rs crore": 10**7, "Rs lakh": 10**5, "Rs": 1}


class Summary:
    def __init__(self, root: DataRoot) -> None:
        tables = ("weekly_losses", "rate_slabs", "bill_lines", "recovery")
        with connect(root.store, tables) as database:
            self._losses, self._slabs, lines, recovery = (
                database.sql(f"FROM {table} ORDER BY ALL").df() for table in tables
            )
        # A small case's bills would read as nothing in crores.
        month_rs = recovery["billed_paise"].max() / PAISE_PER_RUPEE
        self._unit = next((unit for unit, rs in _UNITS_RS.items() if month_rs >= 100 * rs), "Rs")
        amount = lines["amount_paise"] / PAISE_PER_RUPEE / _UNITS_RS[self._unit]
        self._lines = _with_month_labels(lines).assign(amount=amount)
        self._recovery = _with_month_labels(recovery)[["month", "due_paise", "billed_paise", "carried_paise"]]
        self._payers = self._lines.groupby("dic")["amount"].sum().sort_values(ascending=False).index

    def tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each with its title. The 2020 rules have no slabs."""
        yield "Weekly losses, %", _flat(self._losses.pivot_table("loss_pct", "week", "region").round(2))
        if len(self._slabs):
            yield "Rate slabs, Rs/MW/month, and the zones in each", _flat(self._ladders())
        yield f"Bills by part, {self._unit}", _flat(self._by_month("part", "component"))
        largest = self._by_month("dic").loc[self._payers[:LARGEST_BILLS]]
        yield (
            f"Bills of the largest {len(largest)} of {len(self._payers)} payers, {self._unit}",
            _flat(largest),
        )
        yield "Recovery: due = billed + carried", in_rupees(self._recovery)

    def suggestions(self, path: Path) -> list[tuple[str, list[str]]]:
        """What else a newcomer might want, and the arguments that do it."""
        months = self._recovery["month"].tolist()
        on_the_root = [
            ("Follow a bill back to its clauses and input files", ["explain", self._payers[0], months[-1]]),
            ("See the assets and their runs in Dagster", ["ui"]),
            ("Query any table", ["sql", "FROM bills ORDER BY month, dic"]),
            ("Change an input, and see what has gone stale", ["status"]),
            ("Recompute the results from the archived inputs", ["verify"]),
            ("Make a month's bills final", ["issue", months[0]]),
        ]
        suggestions = [(purpose, [*words, "--data", str(path)]) for purpose, words in on_the_root]
        if (statement := path / STATEMENT_FILE).is_file():
            report = [
                "report",
                str(statement),
                "--dic",
                self._payers[0],
                "--out",
                str(path / "reports/statement"),
            ]
            suggestions += [
                ("Check the synthetic statement, as a state would", ["statement", "check", str(statement)]),
                ("See one state's charges in it on a page", ["statement", *report]),
            ]
        return suggestions

    def _ladders(self) -> pd.DataFrame:
        quarter = self._slabs["quarter"].dt.to_period("Q").dt.strftime("%Y-Q%q")
        slabs = self._slabs.groupby(["slab", quarter]).agg(
            rate=("rate_rs_per_mw_month", "first"), zones=("zone", "size")
        )
        table = slabs.unstack().sort_index(axis="columns", level="quarter").astype("Int64")
        return table.set_axis([f"{label} {measure}" for measure, label in table.columns], axis="columns")

    def _by_month(self, *keys: str) -> pd.DataFrame:
        # Adding zero turns the -0 of lines that cancel into 0.
        return self._lines.pivot_table("amount", list(keys), "month", aggfunc="sum").round(2) + 0.0


def _with_month_labels(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(month=table["month"].dt.strftime("%Y-%m"))


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis(columns=None).reset_index()
