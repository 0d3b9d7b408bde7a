"""What audits ask for: the lines each zone pays for, who pays for each line, and who serves whom.

In each table the largest rows of a group come first. In a long table, a group's smallest rows, which together
make up under `rest_share` of it, are joined in one last row, so a national grid's tables still add up.
"""

import numpy as np
import pandas as pd

from poc_pipeline.allocation.sharing import ADJUSTMENTS, BRANCH_KEY, PAYER, Allocation
from poc_pipeline.allocation.tracing import Trace

REST_SHARE = 0.01
WHOLE_UP_TO_ROWS = 50_000
THE_REST = "(the rest)"
SPREAD = "(spread by MW)"
_APART_FROM_USAGE = {"unused_rs": SPREAD, **ADJUSTMENTS}


def lines_by_payer(allocation: Allocation, rest_share: float = REST_SHARE) -> pd.DataFrame:
    """Each zone and side's rows add up to its charge."""
    payers, payments = _numbered_payments(allocation)
    lines = allocation.lines[BRANCH_KEY]
    for column, label in _APART_FROM_USAGE.items():
        if column in payers:
            paid = payers[payers[column] != 0]
            rows = {"payer": paid.index, "branch": len(lines), "usage_mw": 0.0, "charge_rs": paid[column]}
            payments = pd.concat([payments, pd.DataFrame(rows)], ignore_index=True)
            lines = _with_row(lines, label)
    named = payments["branch"].to_numpy() >= len(allocation.lines)
    return _ranked(payments, ("payer", payers[PAYER]), ("branch", lines), "charge_rs", rest_share, named)


def payers_by_line(allocation: Allocation, rest_share: float = REST_SHARE) -> pd.DataFrame:
    """Each line's rows add up to its cost."""
    payers, payments = _numbered_payments(allocation)
    unused_rs = allocation.lines["unused_rs"].to_numpy()
    idle = np.flatnonzero(unused_rs)
    spread = {"payer": len(payers), "branch": idle, "usage_mw": 0.0, "charge_rs": unused_rs[idle]}
    payments = pd.concat([payments, pd.DataFrame(spread)], ignore_index=True)
    groups = "branch", allocation.lines[BRANCH_KEY]
    members = "payer", _with_row(payers[PAYER], SPREAD)
    return _ranked(payments, groups, members, "charge_rs", rest_share, payments["payer"] == len(payers))


def loads_by_generator(trace: Trace, rest_share: float = REST_SHARE) -> pd.DataFrame:
    """Each injection's rows add up to its MW, less what is lost on the way."""
    return _ranked(
        trace.supply, _ends(trace, "injection"), _ends(trace, "withdrawal"), "supplied_mw", rest_share
    )


def generators_by_load(trace: Trace, rest_share: float = REST_SHARE) -> pd.DataFrame:
    """Each withdrawal's rows add up to its MW."""
    return _ranked(
        trace.supply, _ends(trace, "withdrawal"), _ends(trace, "injection"), "supplied_mw", rest_share
    )


def _ends(trace: Trace, side: str) -> tuple[str, pd.DataFrame]:
    bus = trace.agents["bus"]
    labels = {f"{side}_bus": bus.mask(trace.agents["is_dc_terminal"], bus + " (DC terminal)")}
    return f"{side}_agent", pd.DataFrame(labels)


def _numbered_payments(allocation: Allocation) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The payers with what they pay apart from usage, and the payments with each payer as its row."""
    assert allocation.payments is not None
    apart = list(allocation.nodes.columns.intersection(list(_APART_FROM_USAGE)))
    payers = allocation.nodes.groupby(PAYER, as_index=False)[apart].sum()
    payments = allocation.payments
    payer = payer_rows(payers, payments)
    return payers, payments[["branch", "usage_mw", "charge_rs"]].assign(payer=payer)


def payer_rows(payers: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """For each row of a long table, the row of its zone and side among the payers, found run by run."""
    labels = table[PAYER]
    starts = np.flatnonzero((labels != labels.shift()).any(axis=1))
    found = pd.MultiIndex.from_frame(payers[PAYER]).get_indexer(pd.MultiIndex.from_frame(labels.iloc[starts]))
    return np.repeat(found, np.diff(starts, append=len(table)))


def _with_row(labels: pd.DataFrame, label: str) -> pd.DataFrame:
    row = pd.DataFrame("", index=[0], columns=labels.columns, dtype="str")
    row.iloc[0, 0] = label
    return pd.concat([labels, row], ignore_index=True)


def _ranked(
    rows: pd.DataFrame,
    groups: tuple[str, pd.DataFrame],
    members: tuple[str, pd.DataFrame],
    amount: str,
    rest_share: float,
    never_joined: np.ndarray | bool = False,
) -> pd.DataFrame:
    """`groups` and `members` are each a column of row numbers, and the labels that those point to."""
    group_column, group_labels = groups
    member_column, member_labels = members
    order = _by_group_and_size(rows[group_column].to_numpy(), rows[amount].to_numpy())
    free = ~np.broadcast_to(never_joined, len(rows))[order]
    rows = rows.take(order).reset_index(drop=True)
    group = rows[group_column].to_numpy()
    size = rows[amount].to_numpy()
    total = np.bincount(group, size, len(group_labels))
    so_far = np.cumsum(size * free) - np.r_[0, np.bincount(group, size * free).cumsum()][group]
    small = free & (so_far < rest_share * total[group]) & (len(rows) > WHOLE_UP_TO_ROWS) & (rest_share > 0)
    # One row gains nothing by being joined.
    small &= np.bincount(group, small)[group] > 1
    rest = rows[small].groupby(group_column, as_index=False).sum()
    rows = pd.concat([rows[~small][::-1], rest.assign(**{member_column: len(member_labels)})])
    rows = rows.sort_values(group_column, kind="stable", ignore_index=True)

    labelled = (group_column, group_labels), (member_column, _with_row(member_labels, THE_REST))
    table = {
        name: pd.Categorical(labels[name]).take(rows[by].to_numpy())
        for by, labels in labelled
        for name in labels
    }
    whole = total[rows[group_column]]
    share = np.divide(rows[amount].to_numpy(), whole, out=np.zeros(len(rows)), where=whole > 0)
    return pd.DataFrame(table).assign(**rows.drop(columns=[group_column, member_column]), share=share)


def _by_group_and_size(group: np.ndarray, size: np.ndarray) -> np.ndarray:
    """A stable order, several times as fast as lexsort: each size carries its row in the key's low bits."""
    keys = size.astype(np.float32).view(np.int32).astype(np.int64) << 32 | np.arange(len(size))
    order = np.sort(keys) & 0xFFFFFFFF
    return order[np.argsort(group[order].astype(np.min_scalar_type(group.max(initial=0))), kind="stable")]
