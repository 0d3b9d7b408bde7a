"""The columns of the stored rows that billing reads one at a time, so that mypy sees a wrong name."""

from typing import Protocol

import pandas as pd

from poc_pipeline.working.terms import InputRow


class StoredLine(Protocol):
    """A row of bill_lines or assessed_lines."""

    month: pd.Timestamp
    dic: str
    line: int
    part: int
    component: str
    amount_paise: int
    description: str
    arithmetic: str
    side: str
    zone: str
    region: str
    subject: str
    flags: str
    clause: str
    basis: str
    corrects_month: pd.Timestamp


class LedgerEntry(Protocol):
    booked_in: pd.Timestamp
    cause: str
    dic: str
    amount_paise: int
    corrects_month: pd.Timestamp


class BillableMw(Protocol):
    component: str
    side: str
    zone: str
    region: str


class DealBlock(InputRow, Protocol):
    """A short-term deal in one block. One that came through a corridor has row 0."""

    contract: str
    block_start: pd.Timestamp
