"""One month with every special case, each checked against arithmetic done here."""

from types import SimpleNamespace

import pytest

from poc_pipeline.billing.kinds.deviation import deviation, deviation_surcharge
from poc_pipeline.billing.lines import BlockRate
from poc_pipeline.errors import PocError
from poc_pipeline.working.terms import Term
from poc_pipeline_tests.billing.small_root import SmallRoot
from poc_pipeline_tests.rates.registers import parties, table

CRORE = 10**9  # in paise


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    root = SmallRoot(tmp_path_factory.mktemp("busy") / "root")
    root.add("zones", "Late,North,", "Sun,North,")
    root.add("dics", "Late,generator,,,16-04-2019,", "Sun,generator,,,,01-01-2018")
    root.add(
        "contracts",
        "L1,lta,Late,Coast,,80,13-04-2019,,,60",
        "S1,lta,Sun,Plains,,40,01-01-2019,,,",
        "M1,mtoa,Hill,Plains,,30,21-04-2019,30-04-2019,10-04-2019,",
    )
    root.add(
        "assets",
        "Spur,First Grid,dedicated,12000000,,,,,,,,Hill,",
        "Link,First Grid,hvdc_regional,120000000,,,,,,North,,,",
        "Private link,Second Grid,hvdc_contract,48000000,,,,,,,,Coast,25",
        "Coupler,Second Grid,hvdc_back_to_back,24000000,,,,,,,,,",
        "New bay,Second Grid,substation,36000000,,,,,21-04-2019,,,,",
    )
    root.add("short_term", "T1,collective,Hill,,130,02-04-2019 00:00,03-04-2019 00:00")
    root.add("receipts", "05-04-2019,short_term,Hill,500000,", "06-04-2019,short_term,,100000,")
    root.add("opening_balances", "first grid,1234.56")
    root.add("levels", "Late,-2,1-1-2010,", "Late,10,11-04-2019 00:00,repaired", "Sun,55,1-1-2010,")
    return root.run()


def rate_rs(root, table_name, **where):
    rows = root.table(table_name).query(" and ".join(f"{name} == {value!r}" for name, value in where.items()))
    return rows["rate_rs_per_mw_month"].item()


def test_pools_take_each_kind_of_link_in_its_own_way(busy):
    # Lines 10, the contract's balance 0.3, back-to-back 0.2, and the bay for 2 1/3 months of 3.
    ac_paise = 10.5 * CRORE + round(0.3 * CRORE * (1 / 3 + 2) / 3)
    pools = busy.table("cost_pool").set_index("component")["pool_paise"]
    assert pools["hvdc"] == 0.9 * CRORE
    assert pools["poc"] == pytest.approx(0.9 * ac_paise, abs=1)
    assert pools["reliability"] == pytest.approx(0.1 * ac_paise + 0.1 * CRORE, abs=1)


def test_assets_billed_to_one_dic_stay_outside_the_pools(busy):
    assert busy.amounts("dedicated") == {"Hill": 0.1 * CRORE}
    assert busy.amounts("hvdc_contract") == {"Coast": 0.1 * CRORE}


def test_hvdc_is_shared_by_approved_withdrawal_and_untied_injection(busy):
    assert busy.amounts("hvdc") == {"Plains": 0.45 * CRORE, "Coast": 0.3 * CRORE, "Hill": 0.15 * CRORE}


def test_a_late_generator_pays_on_its_operational_mw_and_its_buyer_only_afterwards(busy):
    slabs = busy.table("rate_slabs").query("side == 'withdrawal'")
    mean_rs = round((slabs["rate_rs_per_mw_month"] * slabs["mw"]).sum() / slabs["mw"].sum())
    assert busy.amounts("late_generator") == {"Late": 60 * 3 / 30 * mean_rs * 100}
    assert busy.lines("poc").set_index("dic")["quantity"]["Coast"] == 150 + 60 / 2


def test_start_up_and_infirm_power_pay_on_all_that_is_metered_until_the_lta_begins(busy):
    assert busy.lines("start_up_power")["quantity"].item() == 2 * 96 * 10
    assert busy.lines("infirm_power")[["quantity", "flags"]].values.tolist() == [[10 * 96 * 2, "repaired"]]
    assert busy.table("bills").set_index("dic")["flags"]["Late"] == "repaired"


def test_exempt_solar_pays_nothing_and_is_not_in_its_buyers_mw(busy):
    assert "Sun" not in set(busy.table("bill_lines")["dic"])
    assert busy.lines("poc").set_index("dic")["quantity"]["Plains"] == 250
    assert "Plains" not in busy.amounts("deviation")


def test_medium_term_access_granted_within_the_quarter_is_part_2(busy):
    assert busy.amounts("medium_term") == {"Plains": 10 * rate_rs(busy, "rate_slabs", zone="Plains") * 100}
    assert set(busy.lines("medium_term")["part"]) == {2}


def test_short_term_sales_are_set_off_up_to_the_untied_lta(busy):
    paise = 100 * 96 * rate_rs(busy, "short_term_slabs", zone="Hill", side="injection") * 100 / 2880
    assert busy.amounts("short_term_set_off") == {"Hill": -round(paise)}


def test_no_more_is_set_off_than_was_paid(busy, tmp_path):
    root = busy.copy(tmp_path / "root")
    root.edit("receipts", "500000", "700")
    assert root.run().amounts("short_term_set_off") == {"Hill": -70000}


def test_due_counts_the_opening_balance_and_short_term_receipts(busy):
    recovery = busy.table("recovery").iloc[0]
    assert recovery["mtc_paise"] == 11.8 * CRORE
    assert recovery["due_paise"] == 11.8 * CRORE + 123456 - 60000000
    causes = {"rounding", "mtc_difference", "mw_difference", "medium_term", "deviation", "late_generator"}
    assert set(busy.table("ledger")["cause"]) == causes | {"short_term", "start_up", "opening_balance"}


def test_a_block_30_mw_above_100_at_86400_a_month_costs_975():
    blocks = table(
        "dic,side,kind,excess_mw,approved_mw,flags", ("Plains", "withdrawal", "deviation", 30.0, 100.0, "")
    )
    rules = {"deviation.band_pct": 20.0, "deviation.surcharge_factor": 1.25}
    rates = SimpleNamespace(block_rate=lambda *_: BlockRate(Term("rate", value=86400), 2880))
    month = SimpleNamespace(
        rules="2015", parameter=rules.get, table=lambda _: blocks, rates=rates, parties=parties()
    )
    lines = [*deviation.lines(month), *deviation_surcharge.lines(month)]
    assert [line.amount_paise for line in lines] == [60000, 37500]


def test_a_states_line_joins_by_the_usage_from_outside_the_state(april_copy):
    april_copy.edit(
        "assets", "ac_line,240000000,2,3,400,100,,,,,", "state_line,240000000,2,3,400,100,,,Coast,,"
    )
    # Of line B's 400 MW of usage, 200 are Hill's and 200 the state's own.
    assert april_copy.run().table("state_line_shares")["due_share"].item() == 0.5
    assert april_copy.table("dues").set_index("licensee")["amount_paise"]["Second Grid"] == CRORE


def test_a_fully_tied_generator_has_no_slab_and_a_dic_with_no_mw_no_bill(april_copy):
    april_copy.edit("contracts", "Hill,,North", "Hill,Coast,")
    april_copy.add("zones", "Island,North,")
    april_copy.add("dics", "Island,state,,,,")
    assert list(april_copy.run().table("rate_slabs")["zone"]) == ["Coast", "Plains"]
    assert list(april_copy.table("bills")["dic"]) == ["Coast", "Plains"]


def test_a_zone_with_a_charge_and_no_mw_must_name_another(april_copy):
    april_copy.write(
        "contracts", "contract,kind,buyer,mw,start\nP,lta,Plains,250,1-1-2010\nC,lta,Coast,150,1-1-2010\n"
    )
    with pytest.raises(
        PocError, match=r"zones.csv, row 2: Hill has a charge of Rs 4,50,00,000 .* billed_with"
    ):
        april_copy.run()
    april_copy.edit("dics", "Hill,generator,,", "Hill,generator,,Plains")
    charges = april_copy.run().table("zonal_rates").set_index("zone")["charge_rs"]
    assert charges["Plains"] == pytest.approx(4.5e7 + 1.8e7)


def test_a_single_zone_pays_the_whole_pool_at_one_rate(april_copy):
    april_copy.write("bus_map", "bus,zone\n*,Plains\n")
    april_copy.write("dics", "dic,kind,zone\nHill,generator,Plains\nPlains,state,\nCoast,state,Plains\n")
    april_copy.edit("contracts", "Hill,,North", "Hill,Coast,")
    assert april_copy.run().amounts("poc") == {"Coast": 4.5 * CRORE, "Plains": 4.5 * CRORE}


def test_a_parameter_in_poc_toml_changes_the_bill_and_shows_in_the_manifest(april_copy):
    april_copy.set_parameter("deviation.surcharge_factor", 2)
    assert april_copy.run().amounts("deviation_surcharge") == {"Coast": 15 * 135000 * 2 * 100}
    reads = {read.name: read for read in april_copy.revision("assessed_lines").manifest.parameters}
    assert (reads["deviation.surcharge_factor"].value, reads["deviation.surcharge_factor"].overridden) == (
        2,
        True,
    )


@pytest.mark.parametrize(
    ("register", "message"),
    [
        ("dics", "dics.csv has no rows"),
        ("zones", "zones.csv has no rows"),
        ("bus_map", "no row gives a zone to bus 1, 2, 3"),
        ("assets", "No line of the asset register"),
        ("cost_weights", "no weight for 400 kV"),
        ("contracts", "No DIC has any MW"),
        ("approved_overrides", "Coast has no peak for 2016-04"),
    ],
)
def test_a_form_left_blank_is_named(april_copy, register, message):
    header = (april_copy.path / f"inputs/registers/{register}.csv").read_text().splitlines()[0]
    april_copy.write(register, f"{header}\n")
    with pytest.raises(PocError, match=message):
        april_copy.run()
