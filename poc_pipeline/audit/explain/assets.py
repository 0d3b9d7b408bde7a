"""What the licensees are due, asset by asset."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from poc_pipeline.audit.explain.evidence import joined, row_place, span_text
from poc_pipeline.audit.explain.scope import Scope, shared_by_rates
from poc_pipeline.audit.records import Record
from poc_pipeline.audit.tree import PAISE, Node, Place, counted, figure, largest
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.steps.common import read_costs, read_parties


@shared_by_rates
def _registers(scope: Scope, record: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    assets, orders = read_costs(record.build, read_parties(record.build))
    return assets.set_index("asset"), orders


def asset_place(scope: Scope, record: Record, asset: str) -> Place | None:
    return row_place(record, _registers(scope, record)[0].loc[asset])


def asset(scope: Scope, record: Record, name: str, amount_paise: int, note: str = "") -> Node:
    """`record` is a quarter's cost_pool or a month's asset_charges."""
    listed = _registers(scope, record)[0].loc[name]
    service = span_text(listed.in_service_from, listed.in_service_until)
    return Node(
        "asset",
        name,
        amount_paise,
        PAISE,
        joined(
            note,
            f"to {listed.licensee}",
            f"listed at {figure(listed.ytc_paise, PAISE)} a year",
            service and f"in service {service}",
        ),
        place=row_place(record, listed),
        facts={"asset": name, "licensee": listed.licensee},
        resting_on=_orders(scope, record, name),
    )


def assets(
    scope: Scope, record: Record, label: str, rows: pd.DataFrame, column: str = "pooled_paise"
) -> Node:
    """A table's assets, with what each adds."""

    def describe(row: Any) -> Node:
        note = "its share by usage from outside its state" if row.kind == "state_line" else ""
        return asset(scope, record, row.asset, getattr(row, column), note)

    parts = largest(rows, column, scope.top, describe, "asset", PAISE)
    return Node("assets", label, int(rows[column].sum()), PAISE, counted(len(rows), "asset"), made_of=parts)


def _orders(scope: Scope, record: Record, name: str) -> Iterator[Node]:
    """Rates know of the orders before their quarter, and a month of those up to its end."""
    orders, period = _registers(scope, record)[1], record.period
    known_before = period.start if period.cadence is Cadence.QUARTER else period.stop
    known = orders[(orders["asset"] == name) & (orders["notified_on"] < pd.Timestamp(known_before))]
    for order in known.itertuples():
        yield Node(
            "ytc_order",
            f"Yearly charge, by the order of {day_text(order.notified_on)}",
            order.ytc_paise,
            PAISE,
            span_text(order.effective_from, order.effective_until),
            place=row_place(record, order),
        )
