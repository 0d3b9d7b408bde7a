import pandas as pd
import pytest

from poc_pipeline_tests.scheduling.files import write
from poc_pipeline_tests.support import poc

OWN = "contract,kind,mw,injection_loss_pct,drawal_loss_pct"
LOSSES = "zone,side,loss_pct,region\nHydro,injection,2,NER\nHydro,withdrawal,9,NER\nDelhi,,1.5,NR\n"
EX_BUS, AT_PERIPHERY = [100, 98, 96.53], [102.0408, 100, 98.5]


def schedule(folder, text, *arguments):
    return poc("schedule", write(folder, "contracts.csv", text), *arguments)


def figures(outcome):
    return outcome.table()[["injection_mw", "boundary_mw", "drawal_mw"]].round(4).to_numpy().tolist()


def test_the_procedures_formulas_for_each_kind(tmp_path):
    kinds = ("lta", "MTOA", "Long term", "bilateral", "collective")
    outcome = schedule(tmp_path, "\n".join([OWN, *(f"{kind},{kind},100,2,1.5" for kind in kinds)]))
    assert figures(outcome) == [EX_BUS] * 3 + [AT_PERIPHERY] * 2
    assert outcome.table()["drawer_loss_mw"].tolist() == [3.47] * 3 + [1.5] * 2


def test_a_wheeling_region_adds_no_loss(tmp_path):
    contracts = "contract,kind,mw,seller,buyer\nL,lta,100,hydro,Delhi\nS,bilateral,100,Hydro,Delhi\n"
    links = write(tmp_path, "links.csv", "region,neighbour\nNER,ER\nNR,ER\nER,WR\nWR,NR\n")
    options = "--region-links", links, "--boundaries", tmp_path / "boundaries.csv"
    outcome = schedule(tmp_path, contracts, write(tmp_path, "losses.csv", LOSSES), *options)
    assert figures(outcome) == [EX_BUS, AT_PERIPHERY]
    boundaries = pd.read_csv(tmp_path / "boundaries.csv").to_numpy().tolist()
    assert boundaries == [["ER", "NR", 198], ["NER", "ER", 198]]


def test_embedded_entities_and_exempt_solar(tmp_path):
    contracts = (
        f"{OWN},seller_state_loss_pct,buyer_state_loss_pct,exempt\n"
        "E,bilateral,100,2,1.5,4,5,\nL,lta,100,2,1.5,,5,\nS,lta,100,2,1.5,,,yes\nSE,lta,100,2,1.5,,5,yes\n"
    )
    expected = [[106.2925, 100, 93.575], [100, 98, 91.7035], [100, 100, 100], [100, 100, 95]]
    assert figures(schedule(tmp_path, contracts)) == expected


def test_bilateral_contracts_were_ex_bus_until_september_2011(tmp_path):
    rows = [f"{kind},{kind},100,2,1.5,30-09-2011,01-10-2011" for kind in ("bilateral", "collective")]
    outcome = schedule(tmp_path, "\n".join([f"{OWN},date,end_date", *rows]))
    assert figures(outcome) == [EX_BUS, AT_PERIPHERY, AT_PERIPHERY, AT_PERIPHERY]


def test_a_day_takes_its_own_weeks_losses_and_the_contracts_in_force(tmp_path):
    contracts = "id,kind,mw,seller,buyer,end,block\nNow,lta,100,A,A,,3-4\nOver,lta,5,A,A,2019-04-09,\n"
    losses = write(tmp_path, "losses.csv", "zone,loss_pct,applies_week\nA,1,2019-04-01\nA,10,2019-04-08\n")
    table = schedule(tmp_path, contracts, losses, "--date", "2019-04-10").table()
    assert table[["contract", "block", "drawal_mw"]].to_numpy().tolist() == [["Now", 3, 81], ["Now", 4, 81]]
    assert "several weeks" in schedule(tmp_path, contracts, losses).err


def test_a_purchase_on_an_exchange_has_no_injection(tmp_path):
    outcome = schedule(
        tmp_path, f"{OWN}\nX,collective,100,,1.5\n", "--by-block", "--out", tmp_path / "s.parquet"
    )
    table = pd.read_parquet(tmp_path / "s.parquet")
    assert (outcome.out, len(table), table["drawal_mw"][95]) == ("", 96, 98.5)
    assert table["injection_mw"].isna().all()


@pytest.mark.parametrize(
    ("contracts", "losses", "message"),
    [
        (f"{OWN}\nA,lta,100,,1\n", None, "row 2: injection_loss_pct is blank"),
        (f"{OWN}\nA,collective,100,,\n", None, "row 2: drawal_loss_pct is blank"),
        (f"{OWN}\nA,lta,100,100,1\n", None, "is above 99"),
        (f"{OWN}\nA,lta,-1,1,1\n", None, "is below 0"),
        ("contract,kind,mw,seller,buyer\nA,lta,1,Hydro,Dehli\n", LOSSES, 'Did you mean "Delhi"'),
    ],
)
def test_a_loss_is_never_guessed(tmp_path, contracts, losses, message):
    outcome = schedule(tmp_path, contracts, *([write(tmp_path, "losses.csv", losses)] if losses else []))
    assert outcome.status == 1
    assert message in outcome.err


def test_with_no_day_a_bilateral_contracts_own_dates_pick_its_rule(tmp_path):
    row = f"{OWN},start,end\nS,bilateral,100,2,1.5,"
    assert figures(schedule(tmp_path, row + "01-08-2011,31-08-2011")) == [EX_BUS]
    assert figures(schedule(tmp_path, row + "01-10-2011,")) == [AT_PERIPHERY]
    assert "row 2: the rule for bilateral" in schedule(tmp_path, row + "01-09-2011,31-10-2011").err


def test_a_column_that_is_not_read_is_named_and_a_remark_is_not(tmp_path):
    outcome = schedule(tmp_path, f"S.No,{OWN},Intra-state loss,Remarks\n1,L,lta,100,2,1.5,4,Signed")
    assert figures(outcome) == [EX_BUS]
    assert 'not read: "Intra-state loss". Rename' in outcome.err
    assert "buyer_state_loss_pct" in outcome.err
