"""What an accounts office does with a data root."""

import html
import re

from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline_tests.support import poc

ISSUER = """
[issuer]
name = "Example Transmission Utility"
address = "1 Grid Road\\nExample City 110001"
contact = "billing@example.org"
bank = "Example Bank, Main Branch"
account_name = "Transmission Pool Account"
account_number = "000123456789"
ifsc = "EXMP0000001"
"""


def run(root, *arguments):
    outcome = poc(*arguments, "--data", root.path)
    assert outcome.status == 0, outcome.out + outcome.err
    return outcome


def add_settings(root, text):
    with (root.path / "poc.toml").open("a") as file:
        file.write(text)


def page_path(root, month, folder, dic, suffix=""):
    return root.path / "reports/months" / month / folder / f"{safe_file_name(dic)}{suffix}.html"


def page_text(root, month, folder, dic, suffix=""):
    body = page_path(root, month, folder, dic, suffix).read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", body)).split())


def billed_paise(root, dic, month):
    return int(root.table("bills", f"{month}-01").set_index("dic")["amount_paise"][dic])


def rs(paise):
    """As a register takes it."""
    return f"{paise / 100:.2f}"


def by(root, table, column, day):
    """A column of a month's table, by DIC or licensee."""
    frame = root.table(table, day)
    return dict(zip(frame.iloc[:, 1], frame[column], strict=True))


def assert_the_books_agree(root, day):
    """Licensees are owed what DICs owe and what is yet to be billed. Rebates and surcharges are in both."""
    owed = by(root, "dic_balances", "closing_paise", day)
    ages = root.table("dues_by_age", day).set_index("dic")
    assert owed == {dic: ages.loc[dic, ["balance_paise", "unissued_paise"]].sum() for dic in owed}
    unbilled_paise = root.table("recovery", day)["carried_paise"].sum()
    assert (
        sum(by(root, "disbursements", "closing_paise", day).values()) == sum(owed.values()) + unbilled_paise
    )
