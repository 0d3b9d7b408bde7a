"""Hill's LTA in the worked example is 250 MW to Plains, 150 to Coast and 100 untied. April has 30 days."""

import numpy as np
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.access import Access
from poc_pipeline.rates.quantities import billable_mw
from poc_pipeline.registers.contracts import CONTRACTS, checked_contracts
from poc_pipeline.scheduling.blocks import contract_blocks
from poc_pipeline_tests.rates.registers import parties, register, table

HEADER = "contract,kind,seller,buyer,target_region,mw,start,"
HEADER += "operational_mw,operational_until,unit_mw,unit_commissioned_on"
APRIL = Period.parse(Cadence.MONTH, "2019-04")
DICS = parties("Hill,generator", "Plains,state")


def contract(cells, kind="lta"):
    return checked_contracts(register(CONTRACTS, HEADER, f"C,{kind},Hill,Plains,,100,1-1-2010,{cells}"), DICS)


@pytest.mark.parametrize(
    ("cells", "billable", "late"),
    [
        ("60,,,", 60, 0),
        ("60,15-04-2019,,", 80, 0),
        (",,,16-04-2019", 50, 50),
        (",,40,16-04-2019", 80, 20),
        ("70,,40,1-1-2020", 60, 10),
        ("50,,40,1-1-2020", 50, 0),
        ("0,,,", 0, 0),
    ],
)
def test_only_operational_mw_are_billed_and_those_of_a_late_unit_to_its_station(cells, billable, late):
    contracts = contract(cells)
    access = Access(contracts, DICS, [APRIL])
    assert access.held[["billable_mw", "late_mw"]].to_numpy().tolist() == [[billable, late]]
    # Under the 2011 rules too, though 100 MW are approved, nobody pays a slab rate on the rest.
    approved = table("dic,approved_mw,term", ("Hill", 100.0, ""))
    at_slabs = billable_mw(access, approved, "approved").query("component == 'poc'")
    assert at_slabs["mw"].sum() == billable
    days = (contract_blocks(contracts, DICS, day)["mw"].mean() for day in APRIL.overlapping(Cadence.DAY))
    assert np.mean(list(days)) == billable


@pytest.mark.parametrize(
    ("cells", "kind", "message"),
    [
        (",,101,1-1-2020", "lta", "unit_mw is more than mw"),
        (",,40,", "lta", "unit_commissioned_on is blank"),
        (",1-1-2020,,", "lta", "operational_mw is blank"),
        (",,,1-1-2020", "mtoa", "is for an LTA"),
    ],
)
def test_parts_that_cannot_be_are_refused(cells, kind, message):
    with pytest.raises(InputError, match=f"row 2: .*{message}"):
        contract(cells, kind)


def test_a_running_station_with_a_late_unit_and_late_lines_is_billed_so(april_copy):
    rows = (
        "C1,lta,Hill,Plains,,400,1-1-2010,250,,,",
        "C2,lta,Hill,Coast,,150,1-1-2010,,,,",
        "C3,lta,Hill,,North,180,1-1-2010,,,80,1-1-2020",
    )
    before = april_copy.amounts("poc"), april_copy.amounts("reliability")
    april_copy.write("contracts", "\n".join([HEADER, *rows, ""]))
    april_copy.run()
    assert (april_copy.amounts("poc"), april_copy.amounts("reliability")) == before
    assert april_copy.lines("late_generator")[["dic", "quantity"]].to_numpy().tolist() == [["Hill", 80]]
    # Plains draws 290 MW, and has access for 250 of its 400.
    assert april_copy.table("deviations").query("dic == 'Plains'")["excess_mw"].unique().tolist() == [40]
    april_copy.set_parameter("lta.only_operational_mw", "false")
    assert april_copy.run().lines("poc").set_index("dic")["quantity"]["Plains"] == 400


def test_once_its_lta_has_begun_a_late_generator_pays_only_for_going_beyond_it(april_copy):
    april_copy.add("zones", "Late,North,")
    april_copy.add("dics", "Late,generator,,,01-01-2020,")
    april_copy.add("contracts", "L,lta,Late,,North,50,11-04-2019,,,")
    april_copy.add("levels", "Late,-2,1-1-2010,", "Late,50,21-04-2019,", "Late,53,30-04-2019,")

    def mw_blocks():
        lines = april_copy.run().table("bill_lines").query("dic == 'Late' and part == 4")
        return lines.set_index("component")["quantity"].to_dict()

    assert mw_blocks() == {"start_up_power": 2 * 96 * 10, "deviation": 3 * 96}
    april_copy.set_parameter("lta.ends_start_up_power", "false")
    assert mw_blocks() == {"start_up_power": 2 * 96 * 20, "infirm_power": (50 * 9 + 53) * 96}
