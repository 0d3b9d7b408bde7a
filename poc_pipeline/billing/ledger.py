"""Part 3: corrections of earlier months, and the clearing of the ledger."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from poc_pipeline.billing.causes import POOL, REVISED_YTC, START_UP
from poc_pipeline.billing.lines import Line, share_line
from poc_pipeline.money import PAISE_PER_RUPEE, rupees_text, split_paise
from poc_pipeline.periods import Cadence, Period

_AMOUNT = "amount_paise"


class Books(NamedTuple):
    """Bill lines, dues and ledger entries, each with the `month` that holds it."""

    lines: pd.DataFrame
    dues: pd.DataFrame
    entries: pd.DataFrame


class Corrections(NamedTuple):
    lines: list[Line]
    dues: pd.DataFrame
    entries: pd.DataFrame


def has_true_up(month: Period) -> bool:
    return month.start == month.within(Cadence.QUARTER).start


def corrections(assessed: Books, booked: Books, first_month: Period) -> Corrections:
    """What earlier months would be today, less all that has been booked for them.

    Earlier corrections count as booked, so a difference is taken up once. A draft has none.
    """
    since = pd.Timestamp(first_month.start)
    billed = booked.lines[(booked.lines["part"] != 3) | (booked.lines["component"] == "correction")]
    billed = billed.assign(component=billed["subject"].where(billed["part"] == 3, billed["component"]))
    lines = [
        Line(
            row.dic,
            "correction",
            row.amount_paise,
            f"Rs {rupees_text(row.assessed_paise)} now, less Rs {rupees_text(row.booked_paise)} billed",
            subject=row.component,
            flags=_flags(assessed.lines, row.corrects_month, row.dic, row.component),
            corrects_month=row.corrects_month,
        )
        for row in _differences(assessed.lines, billed, ["dic", "component"], since).itertuples()
    ]
    entries = booked.entries[booked.entries["booked_in"] == booked.entries["month"]]
    return Corrections(
        lines,
        _differences(assessed.dues, booked.dues, ["kind", "licensee"], since),
        _differences(assessed.entries, entries, ["cause", "dic", "cleared_by"], since),
    )


def _differences(
    assessed: pd.DataFrame, booked: pd.DataFrame, key: list[str], since: pd.Timestamp
) -> pd.DataFrame:
    now = assessed.assign(corrects_month=assessed["month"], assessed_paise=assessed[_AMOUNT], booked_paise=0)
    then = booked.assign(
        corrects_month=booked["corrects_month"].fillna(booked["month"]),
        assessed_paise=0,
        booked_paise=booked[_AMOUNT],
    )
    # A correction of a month that is no longer looked at stands as it is.
    both = pd.concat([now, then[then["corrects_month"] >= since]])
    table = both.groupby(["corrects_month", *key], as_index=False)[["assessed_paise", "booked_paise"]].sum()
    table = table.assign(amount_paise=table["assessed_paise"] - table["booked_paise"])
    return table[table[_AMOUNT] != 0]


def _flags(lines: pd.DataFrame, month: pd.Timestamp, dic: str, component: str) -> str:
    own = lines[(lines["month"] == month) & (lines["dic"] == dic) & (lines["component"] == component)]
    return ";".join(dict.fromkeys(word for flags in own["flags"] for word in flags.split(";") if word))


def with_new_entries(previous: pd.DataFrame, new: pd.DataFrame, month: Period) -> pd.DataFrame:
    """The entries brought forward and the month's own. Credits that the pools have handed back are closed."""
    new = new.assign(booked_in=pd.Timestamp(month.start), is_open=True)
    ledger = pd.concat([previous[previous["is_open"]], new], ignore_index=True)
    for_pool = ledger["cleared_by"] == POOL
    return ledger.assign(is_open=~(for_pool & (ledger.loc[for_pool, _AMOUNT].sum() == 0)))


def true_up(
    ledger: pd.DataFrame, month: Period, last_quarter_lines: pd.DataFrame, *, pools_continue: bool
) -> tuple[list[Line], pd.DataFrame]:
    """Part 3's lines, and the ledger with what they clear closed.

    The month's own entries wait for its quarter to end, except those that concern earlier months.
    """
    earlier = (ledger["booked_in"] < pd.Timestamp(month.start)) | ledger["corrects_month"].notna()
    ripe = ledger["is_open"] & (earlier | (ledger["cause"] == REVISED_YTC))
    ripe &= (ledger["cleared_by"] != POOL) | (not pools_continue)
    part_1 = sharing_lines(last_quarter_lines).groupby("dic")[_AMOUNT].sum()
    part_1 = part_1[part_1 > 0]
    own, shared = ripe & (ledger["dic"] != ""), ripe & (ledger["dic"] == "") & (len(part_1) > 0)
    lines = [
        Line(dic, "ytc_arrears", int(paise), f"Rs {rupees_text(paise)} in the ledger")
        for dic, paise in ledger[own].groupby("dic")[_AMOUNT].sum().items()
        if paise
    ]
    lines += _shared_lines(int(ledger.loc[shared, _AMOUNT].sum()), part_1)
    return lines, ledger.assign(is_open=ledger["is_open"] & ~own & ~shared)


def sharing_lines(lines: pd.DataFrame) -> pd.DataFrame:
    """Part 1, by which the true-up is shared. A late generator would otherwise get its own payment back."""
    return lines[(lines["part"] == 1) & (lines["component"] != "late_generator")]


def _shared_lines(pool_paise: int, part_1_paise: pd.Series) -> Iterator[Line]:
    total_rs = part_1_paise.sum() / PAISE_PER_RUPEE
    for dic, paise in split_paise(pool_paise, part_1_paise.to_dict()).items():
        if paise:
            own_rs = part_1_paise[dic] / PAISE_PER_RUPEE
            yield share_line(
                dic,
                "true_up",
                paise,
                pool_paise=pool_paise,
                quantity=own_rs,
                total_quantity=total_rs,
                quantity_unit="Rs",
            )


def pool_credit_paise(ledger: pd.DataFrame, month: Period) -> int:
    """The start-up and infirm power booked in a month, for a later pool to hand back."""
    own = ledger[(ledger["cause"] == START_UP) & (ledger["booked_in"] == pd.Timestamp(month.start))]
    return -int(own[_AMOUNT].sum())


def recovery(
    brought_forward_paise: int, dues: pd.DataFrame, lines: pd.DataFrame, ledger: pd.DataFrame
) -> dict[str, int]:
    """Due, billed and carried, each from its own table."""
    by_kind = dues.groupby("kind")[_AMOUNT].sum()
    is_correction = dues["corrects_month"].notna() & (dues["kind"] == "mtc")
    corrected_paise = int(dues.loc[is_correction, _AMOUNT].sum())
    return {
        "due_paise": brought_forward_paise + int(by_kind.sum()),
        "billed_paise": int(lines[_AMOUNT].sum()),
        "carried_paise": int(ledger.loc[ledger["is_open"], _AMOUNT].sum()),
        "brought_forward_paise": brought_forward_paise + int(by_kind.get("opening_balance", 0)),
        "mtc_paise": int(by_kind.get("mtc", 0)) - corrected_paise,
        "revisions_paise": int(by_kind.get("revision", 0)) + corrected_paise,
        "short_term_paise": -int(by_kind.get("short_term", 0)),
    }
