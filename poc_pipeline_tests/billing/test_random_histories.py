"""The events of a real year, in random order, against a root that knew the final inputs from the start."""

import os
import random
from datetime import date, timedelta

import pandas as pd
import pytest

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline_tests.billing.small_root import SmallRoot

# For a longer search: POC_HISTORIES=20 pytest ...
SEEDS = range(int(os.environ.get("POC_HISTORIES", "1")))
MONTHS = [Period(date(2021, 6, 1), Cadence.MONTH).shifted(ahead) for ahead in range(5)]
SHARED_BY_THE_LEDGER = ["true_up", "deviation_return", "short_term_return"]


class History:
    """Each method that starts with `on_` is an event. It may return what puts it right later."""

    def __init__(self, path, rules, seed):
        self.pick = random.Random(f"{rules} {seed}")
        self.rules = rules
        self.month = MONTHS[0]
        self.root = root = SmallRoot(path, self.month.start, self.month.last_day, f'rules = "{rules}"')
        root.add("zones", "Delta,South,")
        root.add("dics", "Delta,state,,,,", "Mill,consumer,Plains,,,")
        root.add("contracts", "C4,lta,,Delta,,100,01-01-2010,,,", "C5,lta,,Mill,,15,01-01-2010,,,")
        quarters = sorted({month.within(Cadence.QUARTER).key for month in MONTHS})
        approved = {"Hill": 500, "Plains": 300, "Coast": 200, "Delta": 100, "Mill": 15}
        rows = "".join(f"{quarter},{dic},{mw}\n" for quarter in quarters for dic, mw in approved.items())
        root.write("approved_overrides", f"quarter,dic,approved_mw\n{rows}")
        root.add_column("assets", "notified_on")
        root.add_column("dics", "aliases", "valid_to", "successor")
        root.add_column("bus_map", "valid_from")
        root.add(
            "assets",
            "ICT,First Grid,drawal_transformer,36500000,,,,,,,Coast,,,",
            "Link,Second Grid,hvdc_regional,73000000,,,,,,South,,,,",
            "Bay,Second Grid,dedicated,5000000,,,,,,,,Hill,,",
        )

    def day(self, back=0):
        """One in this month, or up to so many days before it."""
        return self.month.start + timedelta(days=self.pick.randint(-back, 27))

    def rupees(self, most):
        return f"{self.pick.randint(100, most * 100) / 100:.2f}"

    def on_orders(self):
        for asset in ("ICT", "Link", "Bay", "Line B"):
            self.root.add("ytc_revisions", f"{asset},{self.day(40)},{self.day(200)},{self.rupees(10**8)}")

    def on_a_late_line(self):
        row = f"New,First Grid,ac_line,{self.rupees(10**8)},1,2,400,9,01-03-2021,,,,,{self.day()}"
        self.root.add("assets", row)

    def on_a_corrected_charge(self):
        self.root.edit("assets", "960000000", self.rupees(10**9))

    def on_a_moved_bus(self):
        self.root.add("bus_map", f"3,Plains,{self.day(60)}")

    def on_a_mistyped_grant(self):
        self.root.edit("contracts", ",,150,", ",,1500,")
        return lambda: self.root.edit("contracts", ",,1500,", ",,150,")

    def on_a_mistake_that_is_withdrawn(self):
        self.root.edit("contracts", ",,250,", ",,25,")
        self.root.run().issue(self.month.key)
        finality.withdraw(self.root.root, self.month, "A grant was mistyped")
        self.root.edit("contracts", ",,25,", ",,250,")

    def on_a_licensees_new_name(self):
        self.root.write("licensees", "licensee,aliases\nPower Lines,Second Grid\n")

    def on_a_states_new_name(self):
        self.root.edit("dics", "Coast,state,,,,,,", "Shore,state,,,,,Coast,")

    def on_a_merger(self):
        last_day = self.month.start - timedelta(days=1)
        self.root.edit("dics", "Mill,consumer,Plains,,,,,,", f"Mill,consumer,Plains,,,,,{last_day},Plains")

    def on_receipts(self):
        for kind in ("bill", "short_term"):
            self.root.add(
                "receipts", f"{max(self.day(40), MONTHS[0].start)},{kind},Plains,{self.rupees(10**7)},"
            )

    def on_a_week_that_comes_late(self):
        self.root.write("missing_weeks", f"week,reason\n{self.day()},Lost\n")
        return lambda: self.root.write("missing_weeks", "week,reason\n")

    def on_unpaid_bills_from_before(self):
        self.root.write("opening_receivables", "dic,amount_rs,due_on\nDelta,500000,15-05-2021\n")

    def play(self):
        """Every event happens once, and is put right before the last month, which is an adjustment."""
        events = [getattr(self, name) for name in dir(self) if name.startswith("on_")]
        self.pick.shuffle(events)
        agenda = {month: [] for month in MONTHS}
        for event in events:
            agenda[self.pick.choice(MONTHS[:-1])].append(event)
        for self.month in MONTHS:
            self.root.extend_to(self.month.last_day)
            if self.rules != "2020" and self.month in (
                MONTHS[0],
                self.month.within(Cadence.QUARTER).within(Cadence.MONTH),
            ):
                self.root.run().notify(self.month.key)
            for event in agenda[self.month]:
                if remedy := event():
                    agenda[self.pick.choice(MONTHS[MONTHS.index(self.month) + 1 :])].append(remedy)
            self.root.run().issue(self.month.key)
        return self.root


def known_from_the_start(root, path):
    """The same inputs and notified rates, with no month issued."""
    twin = root.copy(path)
    for record in [record for month in MONTHS for record in (path / "store/final" / month.key).glob("*")]:
        if not record.name.startswith("rates"):
            record.unlink()
    return twin.run()


def by_party(table, column, amount):
    names = table[column].replace({"Coast": "Shore", "Mill": "Plains", "Second Grid": "Power Lines"})
    return table.groupby(names)[amount].sum()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rules", ["2015", "2020"])
def test_once_all_is_adjusted_each_has_paid_what_it_would_have(tmp_path, rules, seed):
    root = History(tmp_path / "root", rules, seed).play()
    twin = known_from_the_start(root, tmp_path / "twin")
    recovery = root.table("recovery")
    assert list(recovery["due_paise"]) == list(recovery["billed_paise"] + recovery["carried_paise"])

    ours, theirs = (each.table("bill_lines") for each in (root, twin))
    assert ours["corrects_month"].notna().any() and theirs["corrects_month"].isna().all()
    assert ours["amount_paise"].sum() == theirs["amount_paise"].sum()
    own = [
        by_party(lines[~lines["component"].isin(SHARED_BY_THE_LEDGER)], "dic", "amount_paise")
        for lines in (ours, theirs)
    ]
    pd.testing.assert_series_equal(*own, check_exact=False, rtol=0, atol=10)

    dues = [by_party(each.table("dues"), "licensee", "amount_paise") for each in (root, twin)]
    pd.testing.assert_series_equal(*dues)
    assert root.poc("corrections").table().empty
    verified = root.poc("verify", "--strict")
    assert verified.status == 0, verified.out
