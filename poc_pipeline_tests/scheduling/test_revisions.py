import pytest

from poc_pipeline_tests.scheduling.files import corridor, write

AREAS = "area,parent,import_ttc_mw,export_ttc_mw,trm_mw\nIn,,510,,10\nOut,,,,\nFar,,,,\n"
REQUESTS = [
    "g1,gna,Out,In,120,,200",
    "g2,gna,Far,In,40,,",
    "a,advance,Out,In,80,,",
    "d,day_ahead,Out,In,100,,",
    "e,exigency,Far,In,60,2023-09-01 18:00,",
    "r,real_time,Far,In,50,,",
]
BEFORE = [120, 40, 80, 100, 60, 50]


def revised(folder, columns, *rows, requests=REQUESTS, areas=AREAS, options=()):
    revisions = write(folder, "revisions.csv", "\n".join([f"kind,made_at,{columns}", *rows]))
    return corridor(folder, requests, "--revisions", revisions, *options, areas=areas, extra=",granted_mw")


def in_block(outcome, block, column="accepted_mw"):
    table = outcome.table()
    return table.loc[table["block"] == block, column].astype(object).fillna("").tolist()


@pytest.mark.parametrize(
    ("ttc_mw", "expected_mw"),
    [
        (900, BEFORE),
        (430, [120, 40, 80, 100, 30, 50]),
        (340, [120, 40, 20, 100, 0, 50]),
        (250, [120, 40, 0, 80, 0, 0]),
        (90, [60, 20, 0, 0, 0, 0]),
    ],
)
def test_curtailment_takes_bilateral_then_collective_then_gna(tmp_path, ttc_mw, expected_mw):
    outcome = revised(tmp_path, "area,import_ttc_mw", f"limit,2023-09-02 10:14,In,{ttc_mw}")
    # 10:14 is in block 41.
    assert in_block(outcome, 43) == BEFORE
    assert in_block(outcome, 44) == in_block(outcome, 96) == expected_mw
    cut = [now < before for now, before in zip(expected_mw, BEFORE, strict=True)]
    assert in_block(outcome, 44, "reason") == ["curtailed" if was_cut else "" for was_cut in cut]


def test_a_revision_late_at_night_starts_in_the_next_day_and_ends_with_its_blocks(tmp_path):
    outcome = revised(tmp_path, "id,mw,date,last_block", "schedule,2023-09-01 23:45,g1,0,2023-09-02,4")
    assert [in_block(outcome, block)[0] for block in range(1, 6)] == [120, 120, 0, 0, 120]


def test_gna_rises_only_into_free_margin_and_in_order_of_time(tmp_path):
    rows = "schedule,2023-09-02 02:00,g1,300", "schedule,2023-09-02 01:00,g2,70"
    outcome = revised(tmp_path, "id,mw", *rows)
    assert in_block(outcome, 96) == [140, 70, 80, 100, 60, 50]
    assert in_block(outcome, 96, "limited_by")[:2] == ["In import", ""]


@pytest.mark.parametrize(
    ("made_at", "day", "first_block"),
    [
        ("2023-09-30 10:14", "2023-09-30", 44),
        ("2023-09-30 10:15", "2023-09-30", 45),
        ("2023-10-01 10:14", "2023-10-01", 47),  # made in block 41
        ("2023-10-01 10:15", "2023-10-01", 49),  # and in 42
        ("2023-10-01 23:45", "2023-10-02", 7),
    ],
)
def test_from_october_2023_a_revision_starts_in_the_seventh_or_eighth_block(
    tmp_path, made_at, day, first_block
):
    table = revised(tmp_path, "id,mw,date", f"schedule,{made_at},g1,0,{day}").table()
    assert table.query("id == 'g1' and accepted_mw == 0")["block"].min() == first_block


def on_the_eve(folder, revision, *requests):
    """GNA of 300 MW, under a grant of 500, leaves 200 MW free. Times are of the day before delivery."""
    rows = [f"{name},{category},Out,In,{mw},2023-09-01 {time}," for name, category, mw, time in requests]
    kind, time, *cells = revision
    row = ",".join([kind, f"2023-09-01 {time}", "2023-09-02", *cells])
    outcome = revised(folder, "date,id,mw,area,import_ttc_mw", row, requests=["g,gna,Out,In,300,,500", *rows])
    return in_block(outcome, 50)


@pytest.mark.parametrize("category", ["exigency", "advance", "real_time"])
@pytest.mark.parametrize(
    ("made_at", "expected_mw"), [("15:00", [500, 0]), ("16:00", [500, 0]), ("16:01", [300, 200])]
)
def test_after_closing_revisions_and_requests_are_one_queue(tmp_path, category, made_at, expected_mw):
    rise = ("schedule", made_at, "g", "500", "", "")
    assert on_the_eve(tmp_path, rise, ("t", category, 200, "16:00")) == expected_mw


@pytest.mark.parametrize(
    "revision", [("schedule", "16:00", "g", "250", "", ""), ("limit", "16:00", "", "", "In", "560")]
)
def test_margin_that_a_revision_frees_goes_only_to_later_requests(tmp_path, revision):
    requests = ("early", "exigency", 300, "15:00"), ("late", "exigency", 300, "17:00")
    assert on_the_eve(tmp_path, revision, *requests)[1:] == [200, 50]


def test_real_time_requests_clear_together_though_a_revision_comes_between_them(tmp_path):
    requests = ("x", "real_time", 300, "15:00"), ("y", "real_time", 100, "17:00")
    assert on_the_eve(tmp_path, ("schedule", "16:00", "g", "400", "", ""), *requests) == [400, 75, 25]


def test_a_request_that_is_revised_while_it_waits_keeps_its_place(tmp_path):
    requests = ("first", "exigency", 150, "16:00"), ("second", "gna", 10, "17:00")
    assert on_the_eve(tmp_path, ("schedule", "15:00", "second", "80", "", ""), *requests) == [300, 150, 50]


def test_t_gna_is_revised_on_the_outage_of_a_large_unit(tmp_path):
    outcome = revised(tmp_path, "id,mw,outage_unit_mw", "schedule,2023-09-02 00:00,a,30,100")
    assert (in_block(outcome, 3)[2], in_block(outcome, 4)[2]) == (80, 30)
    assert in_block(outcome, 4, "reason")[2] == "forced_outage"


def test_an_outage_never_raises_a_schedule_that_was_cut(tmp_path):
    rows = "schedule,2023-09-02 00:00,g,0,", "schedule,2023-09-02 01:00,a,300,500"
    outcome = revised(
        tmp_path, "id,mw,outage_unit_mw", *rows, requests=["g,gna,Out,In,400,,", "a,advance,Out,In,400,,"]
    )
    assert in_block(outcome, 96) == [0, 100]


def test_what_rested_on_counterflow_is_curtailed_when_that_falls(tmp_path):
    requests = ["g,gna,In,Out,100,,", "a,advance,Out,In,900,,"]
    options = ("--counterflow", "100")
    outcome = revised(tmp_path, "id,mw", "schedule,2023-09-02 00:00,g,25", requests=requests, options=options)
    assert (in_block(outcome, 3), in_block(outcome, 4)) == ([100, 600], [25, 525])


@pytest.mark.parametrize(("affected", "bilateral_mw"), [("", [120, 80]), ("In", [60, 40])])
def test_in_a_disturbance_only_collective_and_affected_buyers_follow(tmp_path, affected, bilateral_mw):
    row = f"disturbance,2023-09-02 00:20,Out,150,{affected},2"
    outcome = revised(tmp_path, "station,mw,affected_buyers,last_block", row)
    assert in_block(outcome, 1) == in_block(outcome, 3, "seller_mw") == BEFORE
    assert in_block(outcome, 2, "seller_mw") == [60, 40, 40, 50, 60, 50]
    assert in_block(outcome, 2) == [bilateral_mw[0], 40, bilateral_mw[1], 50, 60, 50]


@pytest.mark.parametrize(
    ("columns", "row", "message"),
    [
        ("id,mw", "schedule,2023-09-02 01:00,a,5", "fixed once scheduled"),
        ("id,mw,outage_unit_mw", "schedule,2023-09-02 01:00,a,5,99", "100 MW or more"),
        ("id,mw,outage_unit_mw", "schedule,2023-09-02 01:00,a,81,500", "cannot raise"),
        ("id,mw", "schedule,2023-09-02 01:00,g11,5", 'Did you mean "g1"'),
        ("area", "limit,2023-09-02 01:00,In", "sets no limit"),
        ("station,mw", "disturbance,2023-09-02 01:00,Nowhere,5", 'has the station "Nowhere"'),
        ("station,mw,affected_buyers", "disturbance,2023-09-02 01:00,Out,5,Inn", 'has the buyer "Inn"'),
    ],
)
def test_bad_revisions_are_refused_by_row(tmp_path, columns, row, message):
    outcome = revised(tmp_path, columns, row)
    assert outcome.status == 1
    assert "revisions.csv, row 2" in outcome.err and message in outcome.err
