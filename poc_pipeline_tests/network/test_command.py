import pytest

from poc_pipeline_tests.network.raw_files import raw_text
from poc_pipeline_tests.support import matpower_case, poc


def facts(*arguments):
    return poc("case", "check", *arguments).table().set_index("quantity")["value"].astype(float)


def test_check_shows_the_case_and_its_solution():
    shown = facts(matpower_case("case9"), "--pypsa")
    assert list(shown[["buses", "branches", "stored_mismatch_mw", "stored_mismatch_mw_bus"]]) == [
        9,
        9,
        163,
        2,
    ]
    assert list(shown[["loss_mw", "pypsa_difference_mw"]]) == [4.641021, 0]


def test_check_shows_what_it_read_before_a_failure_to_converge(tmp_path):
    (tmp_path / "heavy.raw").write_text(raw_text(load=["2,'1',1,1,1,5000,0"]))
    outcome = poc("case", "check", tmp_path / "heavy.raw")
    assert outcome.status == 1
    assert "stored_mismatch_mw,5000" in outcome.out
    assert "bus 2 (TWO)" in outcome.err


@pytest.mark.parametrize("out", ["solved.nc", "solved.m", "solved"])
def test_an_export_holds_the_solved_state(tmp_path, out):
    assert poc("case", "export", matpower_case("case14"), "--out", tmp_path / out).status == 0
    shown = facts(tmp_path / out)
    assert list(shown[["iterations", "stored_mismatch_mw", "loss_mw"]]) == [0, 0, 13.393272]


def test_export_does_not_mix_with_or_replace_other_files(tmp_path):
    (tmp_path / "links.csv").write_text("name\n")
    case = tmp_path / "grid.m"
    case.write_bytes(matpower_case("case9").read_bytes())
    for out in (tmp_path, case, tmp_path / "grid.raw"):
        assert poc("case", "export", case, "--out", out).status == 2
    assert case.read_bytes() == matpower_case("case9").read_bytes()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("peak.sav", "x", "Save the case from PSS/E"),
        ("a.raw", "", "empty"),
        ("a.txt", "hello", "not a network case"),
    ],
)
def test_what_is_not_a_case_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    outcome = poc("case", "check", tmp_path / name)
    assert outcome.status == 1
    assert message in outcome.err
