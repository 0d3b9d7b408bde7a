import json

import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.network.notes import warnings_among
from poc_pipeline_tests.network.grids import read_text
from poc_pipeline_tests.network.raw_files import EVERY_KIND, rawx_text, read_raw

CLEAN = rawx_text()


def test_every_kind_of_gear_reads_as_from_a_raw_file():
    from_raw = read_raw(35, **EVERY_KIND)
    from_rawx = read_text("grid.json", rawx_text(**EVERY_KIND))
    for name, table in from_raw.tables.items():
        pd.testing.assert_frame_equal(from_rawx.tables[name], table)
    assert from_rawx.notes == from_raw.notes
    assert len(from_rawx.dc_links) == 4


def test_the_order_and_case_of_fields_do_not_matter():
    network = json.loads(CLEAN)["network"]
    load = network.pop("load")
    network["LOAD"] = {"data": [[100, 2, 20]], "fields": ["PL", "IBUS", "QL"]}
    assert load["data"][0][5] == 100
    assert read_text("grid.rawx", json.dumps({"network": network})).loads.equals(read_raw().loads)


def test_an_unknown_table_or_field_gets_a_warning_if_it_holds_anything():
    network = json.loads(CLEAN)["network"]
    network["battery"] = {"fields": ["ibus"], "data": [[2]]}
    network["flywheel"] = {"fields": ["ibus"], "data": []}
    network["load"] = {"fields": ["ibus", "pl", "boost", "blank"], "data": [[2, 100, 1.5, None]]}
    (text,) = warnings_among(read_text("grid.rawx", json.dumps({"network": network})).notes)
    assert "left out: table 'battery', field 'boost' of 'load'. " in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CLEAN.replace("0.1, 0.02", '"O.1", 0.02'),
            "table \"acline\", row 1: xpu is 'O.1', and must be a number",
        ),
        (CLEAN.replace("0.1, 0.02", "null, 0.02"), "row 1: xpu is missing"),
        (CLEAN.replace("100, 20", "NaN, 20"), "pl is 'NaN'"),
        (CLEAN.replace("100, 20", "true, 20"), "pl is True"),
        (CLEAN.replace("100, 20", "100, 20" + ", 0" * 20), "at most 19 values"),
        (CLEAN.replace('"load"', '"bus"'), "'bus' is given twice"),
        (CLEAN.replace("[0, 100, 35]", "[0, 100, 40]"), "this is version 40"),
        (CLEAN[:-40], r"line \d+: the JSON is damaged or cut off"),
        ("[" * 100_000, "nested far deeper"),
        ('{"type": "FeatureCollection"}', 'no "network"'),
    ],
    ids=lambda value: value[:20] if len(value) < 80 else "",
)
def test_damage_names_the_place(text, message):
    with pytest.raises(InputError, match=message):
        read_text("grid.rawx", text)
