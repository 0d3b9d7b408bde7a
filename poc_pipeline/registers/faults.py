"""Cells that show something but hold no value. They are refused only in a column that is read."""

UNCALCULATED = "#UNCALCULATED!"
MERGED = "#MERGED!"
ERROR = "#ERROR!"

FAULT_PATTERN = r"^(#[A-Z][A-Z/0_]+[!?]|#N/A|#{3,}|Err:\d{3})$|\x{FFFD}"


def fault_problem(text: str) -> str:
    if text == UNCALCULATED:
        return "the formula has no saved result. Open the workbook in a spreadsheet, recalculate and save."
    if text == MERGED:
        return "one number is merged over several rows. Unmerge it, and give each row its own figure."
    if "\ufffd" in text:
        return "some letters are in an encoding that cannot be read. Save the file as CSV UTF-8 or .xlsx."
    return f"the cell holds the spreadsheet error {text} in place of a value. Mend it and save again."
