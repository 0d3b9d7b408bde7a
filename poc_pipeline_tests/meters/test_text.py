from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.meters.blocks import day_of
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.raw.files import days_covered
from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline_tests.meters.samples import SERIALS, TEXT, WH, gathered, source, table_of, with_line
from poc_pipeline_tests.meters.synthetic import MONDAY

SAVED_AGAIN = {
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "crcrlf": TEXT.replace("\n", "\r\r\n").encode(),
    "no last newline": TEXT.rstrip("-\n").encode(),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "lower case": TEXT.lower().encode(),
    "tabs": TEXT.replace(" ", "\t").encode(),
    "indented and spaced": TEXT.replace(" ", "  ").replace("\n", " \n\n  ").encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode("cp1252"),
    "typeset minus": TEXT.replace(" -", " −").encode(),
    "no plus signs": TEXT.replace("+", "").encode(),
    "code glued to its value": TEXT.replace(" +", "+").replace(" -", "-").encode(),
    "slashes and whole years": TEXT.replace("-04-19", "/04/2019").encode(),
    "dos rules and end": TEXT.encode().replace(b"-" * 60, b"\xc4" * 60) + b"EOF\n\x1a",
    "titles": f"400 KV FARAKKA, 01-04-2019 to 07-04-2019\n11 KV AUX (ver 2.1)\n{TEXT}Page 1\n".encode(),
    "titles that look like data": f"Week from 01-04-19 to 07-04-19\nDUMP VER-2.1\n{TEXT}".encode(),
    "a very long title": ("A" + "1" * 300 + (" " + "1" * 200) * 3 + "\n" + TEXT).encode(),
    "tokens after the last row": with_line(8, lambda row: row + " 0123.4 END").encode(),
}


@pytest.mark.parametrize("how", SAVED_AGAIN)
def test_a_weekly_file_reads_the_same_however_it_was_saved(how):
    readings = gathered(source(SAVED_AGAIN[how])).raw
    assert readings.names == SERIALS
    assert (readings.values == WH).all()
    assert not readings.flags.any()


@given(
    arrays(int, (2, 96), elements=st.integers(-99_999, 99_999)), st.dates(date(2000, 1, 1), date(2098, 1, 1))
)
@settings(max_examples=40)
def test_what_is_written_is_read_back(hundredths, day):
    readings = gathered(source(weekly_text(SERIALS, day, hundredths / 100, 49.87))).raw
    assert (readings.values == hundredths / 100).all()
    assert (readings.centihertz == 4987).all()
    assert day_of(readings.days[0]) == day


@pytest.mark.parametrize(
    ("pair", "flags"),
    [
        ("50 * +10.01", "*"),
        ("50 z+10.01", "z"),
        ("50 +10.01a", "a"),
        ("50r +10.01", "r"),
        ("aa50 +10.01", "aa"),
        ("RR 50 +10.01", "rr"),
        ("50 *aa+10.01", "*;aa"),
    ],
)
def test_a_marker_becomes_a_flag_and_the_value_stays(pair, flags):
    table = table_of(TEXT.replace("50 +10.01", pair))
    assert table["flags"][:3].tolist() == ["", flags, ""]
    assert table.wh[1] == 10.01


@pytest.mark.parametrize(
    ("number", "change", "line", "cause"),
    [
        (4, lambda row: row[:95], 4, "cut off"),
        (4, lambda row: row[:92], 4, "cut off"),
        (4, lambda row: row[:-1], 4, "cut off"),
        (8, lambda row: row[:92], 8, "cut off"),
        (8, lambda row: "20", 8, "cut off"),
        (3, lambda row: row.replace("10.05", "1O.05"), 3, "'\\+1O.05' is not"),
        (3, lambda row: row.replace("10.05", "10.a5"), 3, "'\\+10.a5' is not"),
        (3, lambda row: row.replace("10.05", "10.0a"), 3, "fewer decimals"),
        (3, lambda row: row.replace("+10.05", "a10.05"), 3, "damaged"),
        (3, lambda row: row.replace("10.05", "10,05"), 3, "'\\+10,05' is not"),
        (8, lambda row: row + "x", 8, "is not a frequency code"),
        (8, lambda row: "2O" + row[2:], 8, "'2O' is not"),
        (5, lambda row: "", 6, "A row is missing"),
        (5, lambda row: f"{row}\n{row}", 6, "repeated"),
        (2, lambda header: "", 3, "no day header"),
        (9, lambda header: "", 10, "no day header"),
        (9, lambda header: header.replace("02-04", "32-04"), 9, "day header"),
        (9, lambda header: header.replace("00000.0", "0000x.0"), 9, "day header"),
        (9, lambda header: header.replace("02-04", "02-05"), 9, "does not fit"),
        (1, lambda header: header.replace("FROM 0000", "FROM 0600"), 1, "week header"),
    ],
)
def test_damage_is_refused_with_its_line(number, change, line, cause):
    with pytest.raises(InputError, match=f"week.npc, line {line}: .*{cause}"):
        table_of(with_line(number, change))


@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 12),
    st.binary(max_size=4) | st.text("0123456789 +-.*azr\n", max_size=4),
)
@settings(max_examples=400)
def test_any_damage_gives_readings_or_our_own_error(place, length, insert):
    data = TEXT.encode()
    try:
        readings = gathered(source(data[:place] + source(insert).data + data[place + length :])).raw
    except PocError:
        return
    assert np.isfinite(readings.values[(readings.lines > 0) & (readings.flags == 0)]).all()


def test_a_file_cut_at_any_byte_never_gives_a_wrong_value():
    for size in range(1000, 2400):
        try:
            values = gathered(source(TEXT[:size])).raw.values[0]
        except InputError:
            continue
        assert (values == WH[0, : len(values)]).all()


@given(st.binary(max_size=300), st.sampled_from(["a.npc", "a.NPD", "a.MWH", "a.zip", "a.csv"]))
def test_noise_is_refused(noise, name):
    with pytest.raises(PocError):
        gathered(source(noise, name))


def downloaded_at(clock, rows):
    """The first meter's first day, and so many rows of its second."""
    lines = TEXT.split("\n")[: 9 + rows]
    return "\n".join([f"WEEK FROM 0000 HRS OF 01-04-19 TO {clock} HRS OF 02-04-19", *lines[1:]])


def test_the_day_of_the_download_may_be_partial():
    table = table_of(downloaded_at("0833", rows=2))
    assert table.wh.tolist() == WH[0, :128].tolist()


def test_blocks_that_had_not_ended_at_the_download_give_way_to_a_later_file():
    early = source(downloaded_at("0333", rows=1).replace("+11.10", "+00.00"), "a.npc")
    assert (gathered(early).raw.flags[0, 109:113] == [0, Flag.INCOMPLETE, Flag.INCOMPLETE, 0]).all()
    both = gathered(early, source(TEXT, "b.npc")).raw
    assert (both.values == WH).all()
    assert not both.flags.any()


def test_overlapping_downloads_count_once():
    readings = gathered(source(TEXT, "b.npc"), source(downloaded_at("0800", rows=2), "a.npc")).raw
    assert (readings.values == WH).all()
    assert not readings.conflicts


def test_files_that_disagree_leave_the_block_open_and_both_on_record():
    readings = gathered(source(TEXT, "a.npc"), source(TEXT.replace("+10.17", "+10.18"), "b.npc")).raw
    assert np.argwhere(np.isnan(readings.values)).tolist() == [[0, 17]]
    assert [(each.file, each.line, each.value) for each in readings.conflicts] == [
        ("a.npc", 4, 10.17),
        ("b.npc", 4, 10.18),
    ]


def test_a_daily_file_has_24_rows_of_four_pairs():
    rows = [
        f"{hour:02} " + " ".join(f"48 {wh:+06.2f}" for wh in four)
        for hour, four in enumerate(WH[0, :96].reshape(24, 4))
    ]
    lines = ["NP-0001-A 99500.0 10.0 20.0 01-04-19", *rows, "NP-0001-A 00505.6 12.5 19.0 02-04-19"]
    readings = gathered(source("\n".join(lines), "day.NPD")).raw
    assert (readings.values == WH[:1, :96]).all()
    assert readings.register_changes.tolist() == [[[1005.6, 2.5, -1.0]]]
    with pytest.raises(InputError, match=r"line 26: .* must have the day first"):
        gathered(source("\n".join(lines).replace("01-04", "04-01").replace("02-04", "04-02"), "day.NPD"))
    with pytest.raises(InputError, match="line 24: the day is cut off at 23:00"):
        gathered(source("\n".join(lines[:-2]), "day.NPD"))


def test_an_older_meter_has_another_frequency_scale():
    readings = gathered(source(TEXT.replace(" 50 ", " 40 ")), old_scale={SERIALS[1]}).raw
    assert readings.centihertz[:, 0].tolist() == [4990, 4980]


@pytest.mark.parametrize("text", [TEXT, with_line(4, lambda row: row[:50])], ids=["whole", "damaged"])
def test_a_file_covers_the_days_of_its_readings_and_not_its_closing_header(text):
    assert days_covered(source(text)) == (MONDAY, MONDAY + timedelta(days=1))


def test_a_file_is_known_by_its_content_whatever_its_name():
    assert len(table_of(TEXT, "download.txt")) == WH.size
    assert days_covered(source("Dear colleague,\nthe files of 01-04-19 follow.", "letter.txt")) is None
