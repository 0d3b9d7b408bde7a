"""The bus map, and the matching of cost rows to branches."""

import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.network.branch_costs import match_branches
from poc_pipeline.network.bus_map import map_buses
from poc_pipeline_tests.network.grids import small_case

STAR = "101-102-201:T1"
CASE = small_case(
    buses=[
        {"bus": "101", "area": "1", "zone": "10", "owner": "7"},
        {"bus": "102", "area": "1", "zone": "11", "owner": "7"},
        {"bus": "201", "area": "2", "zone": "20", "owner": "8"},
        {"bus": "Agra PG", "area": "2", "zone": "20", "owner": "7"},
        {"bus": STAR, "area": "1", "star_of": "101"},
    ],
    branches=[
        {"from_bus": first, "to_bus": second, "circuit": circuit, "x_pu": 0.1}
        for first, second, circuit in [
            ("201", "Agra PG", "1"),
            ("Agra PG", "201", "2"),
            ("201", "Agra PG", "A"),
            ("101", STAR, "T1"),
            ("102", STAR, "T1"),
            ("201", STAR, "T1"),
        ]
    ],
)


def register(*rows):
    return pd.DataFrame(list(rows)).assign(source_file="map.csv", source_row=range(2, len(rows) + 2))


def zones(*rows, side="withdrawal"):
    table = map_buses(CASE.buses, register(*rows)).table
    return table[table["side"] == side].set_index("bus")["zone"].to_dict()


@pytest.mark.parametrize("step", [1, -1])
def test_the_most_specific_row_wins_in_any_order(step):
    rows = [
        {"bus": "*", "zone": "rest"},
        {"case_area": "2", "zone": "area"},
        {"case_owner": "8", "zone": "owner"},
        {"bus": "100", "last_bus": "199", "zone": "wide"},
        {"bus": "102", "last_bus": "110", "zone": "narrow"},
    ]
    expected = {"101": "wide", "102": "narrow", "201": "owner", "Agra PG": "area", STAR: "wide"}
    assert zones(*rows[::step]) == expected
    assert zones(*rows[::step], {"bus": " agra  pg", "zone": "bus"}) == expected | {"Agra PG": "bus"}


def test_a_row_with_two_groups_needs_both():
    assert zones({"case_area": 2, "case_owner": 7.0, "zone": "both"}) == {"Agra PG": "both"}


def test_a_station_at_a_states_bus_has_its_own_injection_zone():
    rows = {"bus": "102", "zone": "state"}, {"bus": "102", "side": "Injection", "zone": "station"}
    assert zones(*rows) == {"102": "state"}
    assert zones(*rows, side="injection") == {"102": "station"}


def test_unmapped_buses_and_idle_rows_are_listed():
    mapping = map_buses(CASE.buses, register({"case_area": "1", "zone": "a"}, {"bus": "999", "zone": "b"}))
    assert list(mapping.unmapped["bus"].unique()) == ["201", "Agra PG"]
    assert list(mapping.unused_rows["source_row"]) == [3]


def test_an_empty_map_leaves_every_bus_unmapped():
    assert len(map_buses(CASE.buses, register({"bus": "1", "zone": "a"}).iloc[:0]).unmapped) == 10


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"bus": "101", "zone": "b"}, "row 3: this row and row 2 map bus 101 differently"),
        ({"bus": "9", "last_bus": "3", "zone": "b"}, "row 3: .* is not a range"),
        ({"zone": "b"}, "row 3: the row selects no buses"),
        ({"bus": "102", "side": "load", "zone": "b"}, 'row 3: side "load"'),
    ],
)
def test_a_faulty_row_is_named(row, message):
    with pytest.raises(InputError, match=message):
        zones({"bus": "101", "zone": "a"}, row)


def costs(*rows):
    table = register(*rows)
    return list(match_branches(CASE, table).spread(table["cost"], CASE))


def test_a_cost_row_matches_in_either_direction():
    row = {"from_bus": "agra pg", "to_bus": 201, "cost": 6}
    assert costs(row | {"circuit": "01"}, row | {"circuit": "a", "cost": 2}) == [6, 0, 2, 0, 0, 0]


def test_a_blank_circuit_covers_the_circuits_that_no_row_names():
    row = {"from_bus": "201", "to_bus": "Agra PG", "cost": 6}
    assert costs(row) == [2, 2, 2, 0, 0, 0]
    assert costs(row, row | {"circuit": "2", "cost": 10}) == [3, 10, 3, 0, 0, 0]


def test_a_three_winding_transformer_is_named_by_two_or_three_buses():
    row = {"from_bus": "102", "to_bus": "101", "cost": 6}
    assert costs(row) == [0, 0, 0, 3, 3, 0]
    assert costs(row | {"third_bus": "201", "circuit": "t1"}) == [0, 0, 0, 2, 2, 2]


def test_unmatched_rows_say_why():
    rows = register(
        {"from_bus": "101", "to_bus": "999"},
        {"from_bus": "101", "to_bus": "Agra PG"},
        {"from_bus": "201", "to_bus": "Agra PG", "circuit": "3"},
    )
    match = match_branches(CASE, rows)
    assert list(match.unmatched["reason"]) == [
        "the case has no bus 999 in service",
        "no branch in service joins these buses",
        "the circuits in service between these buses are 1, 2, A",
    ]
    assert not match.spread(rows["source_row"], CASE).any()
    assert match_branches(CASE, rows.iloc[:0]).shares.empty


def test_a_blank_circuit_never_lands_on_one_that_another_row_names():
    ends = {"from_bus": "201", "to_bus": "Agra PG"}
    rows = register(*(ends | {"circuit": circuit} for circuit in ("1", "2", "A", "")))
    (reason,) = match_branches(CASE, rows).unmatched["reason"]
    assert reason.startswith("other rows name every circuit")


def test_a_row_that_fits_two_three_winding_transformers_is_shared():
    stars = {"5-6-7:1": "567", "5-6-8:1": "568"}
    case = small_case(
        [*({"bus": bus} for bus in "5678"), *({"bus": star, "star_of": "5"} for star in stars)],
        [{"from_bus": bus, "to_bus": star, "x_pu": 0.1} for star, buses in stars.items() for bus in buses],
    )
    rows = register({"from_bus": "5", "to_bus": "6", "circuit": "1", "cost": 8})
    assert match_branches(case, rows).spread(rows["cost"], case).tolist() == [2, 2, 0, 2, 2, 0]
