"""Each DIC's bill, by part."""

import pandas as pd

PARTS = (1, 2, 3, 4)


def bills(lines: pd.DataFrame, flag_counts: pd.DataFrame) -> pd.DataFrame:
    """One row for each DIC that has a line."""
    table = lines.groupby("dic")["amount_paise"].sum().to_frame()
    for part in PARTS:
        table[f"part_{part}_paise"] = (
            lines["amount_paise"].where(lines["part"] == part, 0).groupby(lines["dic"]).sum()
        )
    flags = flag_counts.groupby("dic")["flag"].agg(";".join)
    return table.assign(flags=flags.reindex(table.index, fill_value="")).reset_index()
