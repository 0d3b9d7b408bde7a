import hashlib
from datetime import date
from types import SimpleNamespace

import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.outputs.display import day_text
from poc_pipeline_tests.accounts.office import ISSUER, add_settings, page_path, page_text, run
from poc_pipeline_tests.browser import chromium_tab
from poc_pipeline_tests.releases.frozen import unpacked
from poc_pipeline_tests.support import poc

DUE_SOONER = '"payments.due_days" = 10\n[issuer]'


def test_an_invoice_has_all_that_a_clerk_needs_and_keeps_it(root_2015):
    root = root_2015
    add_settings(root, ISSUER)
    root.write("opening_receivables", "dic,amount_rs,due_on\nCoast,300000,20-03-2019\n")
    root.add("receipts", "06-05-2019,bill,Coast,100000,", "07-05-2019,bill,Coast,50000,")
    assert "invoices lack" not in run(root.run(), "issue", "2019-04", "--date", "06-05-2019").err
    sent = page_text(root, "2019-04", "invoices", "Coast")
    for fact in (
        "From Example Transmission Utility 1 Grid Road Example City 110001",
        "Invoice number INV/201904/1/001 Invoice date 6 May 2019 Due date 20 Jun 2019",
        "Billing month April 2019 Month of use 1 Apr 2019 to 30 Apr 2019",
        "This invoice ₹5,20,86,100.00 Balance brought forward ₹2,00,000.00",
        "Total on your account ₹5,22,86,100.00",
        "Account number 000123456789 IFSC EXMP0000001 Quote INV/201904/1/001",
        "Pay (₹) 20 Jun 2019 none 5,20,86,100.00",
        "Part 1: Access charges",
        "Rupees five crore twenty lakh eighty-six thousand one hundred only",
    ):
        assert fact in sent

    settings = root.path / "poc.toml"
    settings.write_text(settings.read_text().replace("000123456789", "42").replace("[issuer]", DUE_SOONER))
    root.add("receipts", "01-05-2019,bill,Coast,25000,")
    run(root.run(), "publish", "month", "2019-04")
    assert page_text(root, "2019-04", "invoices", "Coast") == sent

    # April's bill and the opening dues, less all three receipts.
    run(root, "issue", "2019-05", "--date", "2019-06-05")
    may = page_text(root, "2019-05", "invoices", "Coast")
    assert "Balance brought forward ₹5,22,11,100.00" in may
    assert "Due date 15 Jun 2019" in may
    assert "Account number 42" in may


def test_missing_details_are_warned_of_and_block_nothing(root_2015):
    add_settings(root_2015, '[issuer]\nname = "<b>Grid</b>"\nifsc = "12"\nbank = " "\n')
    said = run(root_2015, "issue", "2019-04").err
    assert "lack the issuer's address, bank, account_number." in said
    assert "ifsc in poc.toml is not four letters" in said
    invoice = page_text(root_2015, "2019-04", "invoices", "Coast")
    assert "From <b>Grid</b>" in invoice
    (issue,) = root_2015.root.store.issues(date(2019, 4, 1))
    assert abs(issue.record.invoicing.dated - date.today()).days <= 1
    assert f"Invoice date {day_text(issue.record.invoicing.dated)}" in invoice


@pytest.mark.parametrize(
    ("line", "message"), [('ifcs = "x"', 'Did you mean "ifsc"'), ("bank = [1]", "bank must be text")]
)
def test_a_slip_in_the_issuer_names_its_line(root_2015, line, message):
    add_settings(root_2015, f"[issuer]\n{line}\n")
    with pytest.raises(InputError, match=f"line 7: .*{message}"):
        root_2015.run()


def test_a_date_that_cannot_be_right_is_refused(root_2015):
    def issue(day):
        return poc("issue", "2019-04", "--date", day, "--data", root_2015.path)

    assert [issue(day).status for day in ("soon", "2019-05", "2019-04-05", "2191-05-05")] == [2] * 4
    assert not (root_2015.path / "store/final").exists()
    assert issue("2019-05-05").status == 0
    assert "already issued, and dated 5 May 2019" in issue("2019-05-06").err


def test_the_2020_rules_name_the_billing_month_and_three_bills_and_offer_rebates(issued_2020):
    invoice = page_text(issued_2020, "2021-04", "invoices", "Coast")
    assert "Billing month June 2021 Month of use 1 Apr 2021 to 30 Apr 2021" in invoice
    assert "First bill: Access charges" in invoice
    assert "Third bill: Metered charges" in invoice
    assert "Part " not in invoice
    assert "The files were lost" in invoice
    paise = issued_2020.table("bills", "2021-04-01").set_index("dic")["amount_paise"]["Coast"]
    offers = invoice.partition("Pay (₹) ")[2].replace(",", "")
    assert offers.startswith(
        f"8 May 2021 1.5% {paise * 0.00985:.2f} 2 Jun 2021 1% {paise * 0.0099:.2f} 17 Jun 2021 none"
    )


@pytest.mark.browser
def test_an_invoice_fits_a_phone_and_prints_on_one_sheet_of_a4(issued_2020):
    with chromium_tab(width=380) as tab:
        tab.page.goto(page_path(issued_2020, "2021-04", "invoices", "Coast").as_uri())
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= 380
        assert b"/Count 1\n" in tab.page.pdf(prefer_css_page_size=True)
        assert (tab.errors, tab.requests_outside("file:")) == ([], [])


@pytest.mark.parametrize(
    ("rules", "month", "sha256"),
    [("2015", "2019-07", "f67cd98d72b835f7"), ("2020", "2023-10", "02f8c9d2db56297a")],
)
def test_invoices_of_the_first_release_come_out_as_it_wrote_them(tmp_path, rules, month, sha256):
    root = SimpleNamespace(path=unpacked("4bec2cf", rules, tmp_path))
    run(root, "publish", "month", month)
    pages = sorted(tmp_path.glob(f"reports/months/{month}/invoices/*"))
    bodies = b"".join(page.read_bytes().partition(b"<body>")[2] for page in pages)
    assert hashlib.sha256(bodies).hexdigest()[:16] == sha256
