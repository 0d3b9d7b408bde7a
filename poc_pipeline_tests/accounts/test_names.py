"""Accounts through renames and mergers."""

from poc_pipeline_tests.accounts.office import assert_the_books_agree, by, page_text, run

APRIL, MAY = "2019-04-01", "2019-05-01"
CRORE = 10**9


def test_a_licensee_and_a_state_that_change_their_names_keep_their_accounts(root_2015):
    root = root_2015
    run(root, "issue", "2019-04", "--date", "2019-04-30")
    root.add("receipts", "20-04-2019,bill,Plains,40000000,", "20-05-2019,bill,Coast,10000000,")
    sent = page_text(root, "2019-04", "invoices", "Coast")
    root.edit("assets", "Second Grid", "Southern Grid")
    root.write("licensees", "licensee,aliases\nSouthern Grid,Second Grid\n")
    root.write("dics", "dic,kind,aliases\nHill,generator,\nPlains,state,\nShore,state,Coast\n")
    root.run()

    # Two months at Rs 8 crore and Rs 2 crore, less four fifths and one fifth of the Rs 5 crore that came.
    assert by(root, "disbursements", "closing_paise", MAY) == {
        "First Grid": 12 * CRORE,
        "Southern Grid": 3 * CRORE,
    }
    assert all(check.passed for check in root.revision("disbursements", MAY).manifest.checks)
    assert_the_books_agree(root, MAY)
    run(root, "issue", "2019-05")
    # April's bill, less the receipt that bears the old name.
    assert "Balance brought forward ₹4,20,86,100.00" in page_text(root, "2019-05", "invoices", "Shore")
    assert "To Shore" in page_text(root, "2019-05", "statements_of_account", "Shore")
    run(root, "publish", "month", "2019-04")
    assert page_text(root, "2019-04", "invoices", "Coast") == sent


def test_a_successor_takes_over_the_balance_and_earlier_months_stay(root_2015):
    root = root_2015
    run(root, "issue", "2019-04", "--date", "2019-04-30")
    # Alike but for the payer, who is then one DIC.
    root.add("receipts", "20-04-2019,bill,Plains,10000000,", "20-04-2019,bill,Coast,10000000,")
    root.add("receipts", "20-05-2019,bill,Coast,5000000,2019-04")
    root.write(
        "dics",
        "dic,kind,valid_to,successor\nHill,generator,,\nPlains,state,,\nCoast,state,30-04-2019,Plains\n",
    )
    april = by(root.run(), "dic_balances", "closing_paise", APRIL)
    assert april["Coast"] == 4_20_86_100_00
    assert by(root, "dic_balances", "opening_paise", MAY) == {
        "Hill": april["Hill"],
        "Plains": april["Plains"] + april["Coast"],
    }
    transfers = root.table("account_entries", MAY).query("kind == 'transfer'")
    assert transfers[["dic", "amount_paise"]].to_numpy().tolist() == [
        ["Coast", -april["Coast"]],
        ["Plains", april["Coast"]],
    ]
    assert_the_books_agree(root, MAY)
