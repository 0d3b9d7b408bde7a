import io
from datetime import date

import pandas as pd
import pytest

from poc_pipeline.errors import PocError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import step
from poc_pipeline.pipeline.steps import schedules, short_term
from poc_pipeline.pipeline.steps.common import PARTIES
from poc_pipeline.publications.drawal_schedules import render_drawal_schedules
from poc_pipeline_tests.scheduling.files import AREAS, HEADER, write
from poc_pipeline_tests.steps import run_step

DAY = Period(date(2019, 4, 2), Cadence.DAY)
REQUESTS = f"""{HEADER},date,block,seller,contract
A,gna,G2,S1,100,,2019-04-02,1-2,,
T,advance,G2,S3,80,,2019-04-02,1-2,,
X,day_ahead,R2,S1,20,,2019-04-02,2,G2,
"""


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, "poc.toml", "start = 2019-04-01\nend = 2019-04-30\n")
    write(tmp_path, "inputs/registers/zones.csv", "zone,region\nS1,R1\nS3,R1\nG2,R2\n")
    write(tmp_path, "inputs/registers/dics.csv", "dic,kind\nS1,state\nS3,state\nG2,generator\n")
    write(tmp_path, "inputs/registers/corridor_areas.csv", AREAS)
    write(tmp_path, "inputs/corridor/requests/2.csv", REQUESTS)
    return tmp_path


def build_day(folder, asset="corridor_allocations", day=DAY):
    root = DataRoot.open(folder)
    run_step(root, catalog().steps[asset], day)
    return Revision.required(root.store, asset, day)


def short_term_of_april(folder):
    @step(
        Cadence.MONTH,
        "billing",
        tables=[],
        needs=short_term.SHORT_TERM_NEEDS,
        registers=[*PARTIES, *short_term.SHORT_TERM_REGISTERS],
        dated_folders=short_term.SHORT_TERM_FOLDERS,
    )
    def reader(build):
        return short_term.short_term_blocks(build, build.period)

    inputs = LiveInputs(DataRoot.open(folder), catalog())
    blocks = reader.calculate(Build(reader, DAY.within(Cadence.MONTH), inputs, catalog(), lambda *_: None))
    return sorted(
        (row.seller, row.buyer, f"{row.block_start:%d %H:%M}", row.mw) for row in blocks.itertuples()
    )


def test_the_daily_asset_names_the_dics_of_each_request(folder):
    table = build_day(folder).table("corridor_allocations")
    assert table[["id", "block", "seller", "buyer", "accepted_mw"]].to_numpy().tolist() == [
        ["A", 1, "G2", "S1", 100],
        ["A", 2, "G2", "S1", 100],
        ["T", 1, "G2", "S3", 50],
        ["T", 2, "G2", "S3", 50],
        ["X", 2, "G2", "S1", 20],
    ]
    assert table["block_start"][1] == pd.Timestamp("2019-04-02 00:15+05:30")


def test_a_day_with_no_requests_needs_no_other_file(tmp_path):
    write(tmp_path, "poc.toml", "start = 2019-04-01\nend = 2019-04-30\n")
    assert build_day(tmp_path).table("corridor_allocations").empty


def test_the_next_days_files_leave_this_day_fresh(folder):
    build_day(folder)
    write(folder, "inputs/corridor/requests/3.csv", REQUESTS.replace("04-02", "04-03"))
    limits = "area,parent,import_ttc_mw,export_ttc_mw,date\nS3,,10,10,2019-04-03\n"
    write(folder, "inputs/corridor/limits/3.csv", limits)
    inputs = LiveInputs(DataRoot.open(folder), catalog())
    assert inputs.standing(catalog().steps["corridor_allocations"], DAY).state == "built"
    table = build_day(folder, day=DAY.shifted(1)).table("corridor_allocations")
    assert table.loc[table["id"] == "T", "accepted_mw"].tolist() == [10, 10]


def test_a_request_in_a_data_root_needs_its_date(folder):
    write(folder, "inputs/corridor/requests/undated.csv", f"{HEADER}\nU,gna,G2,S1,1,\n")
    with pytest.raises(PocError, match=r"undated\.csv, row 2: date is blank"):
        build_day(folder)


def test_billing_takes_accepted_t_gna_in_place_of_the_same_approval(folder):
    approvals = (
        "approval,kind,seller,buyer,mw,start,end\n"
        "T,bilateral,G2,S3,80,2019-04-02 00:00,2019-04-02 00:45\n"
        "X,collective,,S3,7,2019-03-31 23:00,2019-04-01 00:15\n"
    )
    write(folder, "inputs/registers/short_term.csv", approvals)
    with pytest.raises(PocError, match="poc run day 2019-04-02"):
        short_term_of_april(folder)
    build_day(folder)
    assert short_term_of_april(folder) == [
        ("", "S3", "01 00:00", 7),
        ("G2", "S1", "02 00:15", 20),
        ("G2", "S3", "02 00:00", 50),
        ("G2", "S3", "02 00:15", 50),
        ("G2", "S3", "02 00:30", 80),
    ]


def test_billing_with_no_short_term_access_at_all(folder):
    (folder / "inputs/corridor/requests/2.csv").unlink()
    assert short_term_of_april(folder) == []


def test_billing_sees_each_side_of_a_disturbed_schedule(folder):
    revisions = "kind,made_at,station,mw,last_block\ndisturbance,2019-04-02 00:00,G2,75,1\n"
    write(folder, "inputs/corridor/revisions/2.csv", revisions)
    build_day(folder)
    first_block = [row for row in short_term_of_april(folder) if row[2] == "02 00:00"]
    assert first_block == [("", "S3", "02 00:00", 50), ("G2", "", "02 00:00", 25)]


DICS = """dic,kind,zone,embedded_in,state_loss_pct,commissioned_on,exempt_from
S1,state,,,5,,
S3,state,,,,,
G2,generator,,,,,
Mill,consumer,S1,S1,,,
Late,generator,G2,,,2019-04-03,
Sun,generator,G2,,,,2019-01-01
"""
CONTRACTS = """contract,kind,seller,buyer,target_region,mw,start,end
tied,lta,G2,S1,,120,2019-01-01,
embedded,mtoa,G2,Mill,,100,2019-01-01,
solar,lta,Sun,S3,,10,2019-01-01,
late,lta,Late,S3,,10,2019-01-01,
untied,lta,G2,,R1,10,2019-01-01,
over,lta,G2,S3,,10,2019-01-01,2019-04-01
"""


@pytest.fixture
def scheduled(folder):
    """Under the 2020 rules the loss needs no study."""
    write(folder, "poc.toml", 'start = 2019-04-01\nend = 2019-04-30\nrules = "2020"\n')
    write(folder, "inputs/registers/dics.csv", DICS)
    write(folder, "inputs/registers/contracts.csv", CONTRACTS)
    write(folder, "inputs/registers/declared_losses.csv", "week,region,loss_pct\n2019-03-18,All India,4\n")
    write(folder, "inputs/registers/region_links.csv", "region,neighbour\nR1,R2\n")
    build_day(folder)
    return folder


def test_net_schedules_count_each_deal_once_with_the_2020_loss_on_drawal_only(scheduled):
    revision = build_day(scheduled, "net_schedules")
    table = revision.table("net_schedules")

    def in_block(block):
        rows = table[table["block"] == block]
        return {row.contract: (row.injection_mw, row.drawal_mw) for row in rows.itertuples()}

    always = {"embedded": (100, 91.2), "solar": (10, 10)}
    assert in_block(2) == always | {"A": (100, 96), "T": (50, 48), "X": (20, 19.2)}
    assert in_block(3) == always | {"tied": (120, 115.2)}
    assert revision.table("boundary_schedules")["boundary_mw"].tolist()[:3] == [260, 280, 230]


def test_an_embedded_entity_needs_its_states_loss(scheduled):
    write(scheduled, "inputs/registers/dics.csv", DICS.replace("S1,state,,,5", "S1,state,,,"))
    build_day(scheduled)
    with pytest.raises(PocError, match="row 2: state_loss_pct is blank"):
        build_day(scheduled, "net_schedules")


@pytest.mark.parametrize(
    ("day", "expected"), [("2011-09-30", (50, 48.265)), ("2011-10-01", (51.0204, 49.25))]
)
def test_net_schedules_take_each_sides_zonal_loss_by_the_rules_of_the_day(folder, monkeypatch, day, expected):
    losses = pd.DataFrame({"zone": ["G2", "S1", "S3"], "side": ["injection", "withdrawal", "withdrawal"]})
    monkeypatch.setattr(schedules, "losses_applied_in", lambda *_: losses.assign(loss_pct=[2, 1, 1.5]))
    write(folder, "poc.toml", "start = 2011-07-01\nend = 2011-12-31\n")
    write(folder, "inputs/corridor/requests/2.csv", REQUESTS.replace("2019-04-02", day))
    period = Period.parse(Cadence.DAY, day)
    build_day(folder, day=period)
    table = build_day(folder, "net_schedules", period).table("net_schedules")
    row = table[table["contract"] == "T"].iloc[0]
    assert (row["injection_mw"], row["drawal_mw"]) == pytest.approx(expected, abs=1e-4)


def with_request(folder, row):
    write(folder, "inputs/corridor/requests/2.csv", f"{HEADER},date,block,contract\n{row}\n")
    write(folder, "inputs/registers/contracts.csv", f"{CONTRACTS}grant,gna,,S1,,200,2019-01-01,\n")


@pytest.mark.parametrize("contract", ["TIED", "grant"])
def test_a_request_that_names_its_contract_or_its_gna_counts_once(scheduled, contract):
    with_request(scheduled, f"A,gna,G2,S1,100,,2019-04-02,1,{contract}")
    build_day(scheduled)
    table = build_day(scheduled, "net_schedules").table()
    assert table.query("block == 1 and buyer == 'S1'")["mw"].tolist() == [100]


@pytest.mark.parametrize(("category", "contract"), [("gna", "tide"), ("gna", "solar"), ("advance", "tied")])
def test_a_reference_that_is_unknown_or_someone_elses_is_refused(scheduled, category, contract):
    with_request(scheduled, f"A,{category},G2,S1,100,,2019-04-02,1,{contract}")
    with pytest.raises(PocError, match=f'row 2: contract "{contract}" is not in'):
        build_day(scheduled)


def test_a_revision_made_on_the_eve_with_no_date_is_not_lost(folder):
    write(folder, "inputs/corridor/revisions/2.csv", "kind,made_at,id,mw\nschedule,2019-04-01 22:00,A,0\n")
    with pytest.raises(PocError, match=r"row 2: .* Give the revision's date"):
        build_day(folder, day=DAY.shifted(-1))


def test_a_day_with_no_corridor_file_has_deals_while_a_contract_or_an_approval_holds(folder):
    def has_deals():
        return schedules.has_listed_deals(DAY, LiveInputs(DataRoot.open(folder), catalog()), catalog())

    contracts = "contract,kind,seller,buyer,mw,start,end\nC,lta,G2,S1,10,2019-01-01,{}\n"
    assert not has_deals()
    write(folder, "inputs/registers/contracts.csv", contracts.format("2019-04-02"))
    assert has_deals()
    write(folder, "inputs/registers/contracts.csv", contracts.format("2019-04-01"))
    assert not has_deals()
    approvals = "approval,kind,seller,buyer,mw,start,end\nT,bilateral,G2,S3,8,2019-04-02 23:45,2019-04-04\n"
    write(folder, "inputs/registers/short_term.csv", approvals)
    assert has_deals()
    write(folder, "inputs/registers/short_term.csv", approvals.replace("S3", "Nobody"))
    assert has_deals(), "a run must report the slip"


def test_a_drawees_schedule_is_the_example_of_clause_6_2_2(folder, monkeypatch):
    """A has 25 MW of each of X, Y and Z, whose losses are 1%, 2% and 3%. Its own is 2%."""
    zones = {"zone": ["X", "Y", "Z", "<A>"], "side": ["injection"] * 3 + ["withdrawal"]}
    losses = pd.DataFrame(zones).assign(loss_pct=[1, 2, 3, 2])
    monkeypatch.setattr(schedules, "losses_applied_in", lambda *_: losses)
    (folder / "inputs/corridor/requests/2.csv").unlink()
    registers = {
        "zones": "zone,region\nX,R1\nY,R1\nZ,R2\n<A>,R1\n",
        "dics": "dic,kind\nX,generator\nY,generator\nZ,generator\n<A>,state\n",
        "contracts": "contract,kind,seller,buyer,mw,start\n1,lta,X,<A>,25,2019-01-01\n"
        "2,lta,Y,<A>,25,2019-01-01\n3,lta,Z,<A>,20,2019-01-01\n4,mtoa,Z,<A>,5,2019-01-01\n",
        "short_term": "approval,kind,seller,buyer,mw,start,end\n"
        "P,collective,,<A>,10,2019-04-02 00:15,2019-04-02 00:30\n"
        "S,collective,X,,10,2019-04-02 00:15,2019-04-02 00:30\n",
    }
    for name, text in registers.items():
        write(folder, f"inputs/registers/{name}.csv", text)
    build_day(folder)
    build_day(folder, "net_schedules")
    files = dict(render_drawal_schedules(DataRoot.open(folder), DAY))
    sheet = pd.read_excel(io.BytesIO(files.pop("drawal-schedules.xlsx")), "<A>", engine="calamine")
    sellers = ["X, ex-bus", "Y, ex-bus", "Z, ex-bus", "Power exchange, at the periphery"]
    assert list(sheet) == ["block", "from", *sellers, "Total loss", "Net drawal"]
    # 25 × (0.99 + 0.98 + 0.97) × 0.98 = 72.03, and 10 × 0.98 more in the second block.
    assert sheet.iloc[0].tolist() == [1, "00:00", 25, 25, 25, 0, 2.97, 72.03]
    assert sheet.iloc[1].tolist() == [2, "00:15", 25, 25, 25, 10, 3.17, 81.83]
    assert len(sheet) == 96
    (page,) = files.values()
    assert "of &lt;A&gt; for 2 Apr 2019" in page
    assert ">1,731.17<" in page  # 72.03 × 24 + 9.8 / 4 MWh


@pytest.mark.parametrize(("joins_queue", "expected_mw"), [("true", [150, 0]), ("false", [100, 50])])
def test_a_data_root_can_keep_revisions_behind_all_requests(folder, joins_queue, expected_mw):
    settings = f'[parameters]\n"corridor.revisions_join_queue" = {joins_queue}\n'
    write(folder, "poc.toml", f"start = 2019-04-01\nend = 2019-04-30\n{settings}")
    requests = "A,gna,G2,S1,100,,2019-04-02,1\nE,exigency,G2,S1,50,2019-04-01 16:00,2019-04-02,1\n"
    write(folder, "inputs/corridor/requests/2.csv", f"{HEADER},date,block\n{requests}")
    revisions = "kind,made_at,date,id,mw\nschedule,2019-04-01 15:00,2019-04-02,A,150\n"
    write(folder, "inputs/corridor/revisions/2.csv", revisions)
    assert build_day(folder).table()["accepted_mw"].tolist() == expected_mw
