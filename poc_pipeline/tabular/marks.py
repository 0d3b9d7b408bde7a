"""Text for the workbook cells whose bare value would mislead.

Those that hold no value are refused, but only in a column that is read.
"""

import re
from decimal import Decimal

BUILT_IN_PERCENT_FORMATS = {9: "0%", 10: "0.00%"}

UNCALCULATED = "#UNCALCULATED!"
MERGED = "#MERGED!"
ERROR = "#ERROR!"

FAULT_PATTERN = r"^(#[A-Z][A-Z/0_]+[!?]|#N/A|#{3,}|Err:\d{3})$|\x{FFFD}"


def shows_percent(number_format: str) -> bool:
    """A quoted or escaped sign is only a label, and does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def percent_text(fraction: float) -> str:
    return f"{Decimal(f'{fraction:.15g}').scaleb(2):f}%"


def fault_problem(text: str) -> str:
    """What to say of a cell that holds an error, or a mark in place of its value."""
    if text == UNCALCULATED:
        return "the formula has no saved result. Open the workbook in a spreadsheet, recalculate and save."
    if text == MERGED:
        return "one number is merged over several rows. Unmerge it, and give each row its own figure."
    if "\ufffd" in text:
        return "some letters are in an encoding that cannot be read. Save the file as CSV UTF-8 or .xlsx."
    return f"the cell holds the spreadsheet error {text} in place of a value. Mend it and save again."
