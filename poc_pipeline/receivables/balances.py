"""Each DIC's balance, and each licensee's account."""

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.money import rupees_text, split_paise
from poc_pipeline.tabular.spelling import fold


def disbursements(previous: pd.DataFrame, dues: pd.DataFrame, collected_paise: int) -> pd.DataFrame:
    """Collections, in proportion to what each licensee is owed. Where none is, to the month's dues."""
    owed = dues[dues["licensee"] != ""]
    # A licensee whose name is spelt anew keeps its account, and the spelling that it opened with.
    spellings = {fold(name): name for name in [*owed["licensee"], *previous["licensee"]]}
    table = _side_by_side(
        opening_paise=previous.set_index("licensee")["closing_paise"],
        due_paise=owed.groupby(owed["licensee"].map(fold).map(spellings))["amount_paise"].sum(),
    )
    owed_paise = table["opening_paise"] + table["due_paise"]
    candidates = (owed_paise.clip(lower=0), table["due_paise"].clip(lower=0), pd.Series(1, table.index))
    weights = next((weights for weights in candidates if weights.any()), None)
    if weights is None and collected_paise:
        raise PocError(
            f"Rs {rupees_text(collected_paise)} was collected, and no licensee has an asset in service."
        )
    paid_paise = pd.Series(
        split_paise(collected_paise, {} if weights is None else weights.to_dict()), dtype="int64"
    )
    table = table.assign(amount_paise=paid_paise, closing_paise=owed_paise - paid_paise)
    return table.rename_axis("licensee").reset_index()


def dic_balances(previous: pd.DataFrame, month_bills: pd.DataFrame, receipts: pd.DataFrame) -> pd.DataFrame:
    table = _side_by_side(
        opening_paise=previous.set_index("dic")["closing_paise"],
        billed_paise=month_bills.set_index("dic")["amount_paise"],
        received_paise=receipts[receipts["kind"] == "bill"].groupby("dic")["amount_paise"].sum(),
    )
    closing_paise = table["opening_paise"] + table["billed_paise"] - table["received_paise"]
    return table.assign(closing_paise=closing_paise).rename_axis("dic").reset_index()


def _side_by_side(**amounts: pd.Series) -> pd.DataFrame:
    """Reindexed with zeros, since a join would pass the paise through floats."""
    names = sorted({name for paise in amounts.values() for name in paise.index})
    return pd.DataFrame(
        {column: paise.reindex(names, fill_value=0).astype("int64") for column, paise in amounts.items()}
    )
