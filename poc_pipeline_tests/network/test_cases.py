"""Small cases that each show one fault. The expected figures are from a separate load flow."""

import numpy as np
import pytest

from poc_pipeline.cli.commands import study
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.notes import warnings_among
from poc_pipeline.network.plausibility import solution_notes
from poc_pipeline.network.read import read_case, read_snapshots
from poc_pipeline.sources import read_sources
from poc_pipeline_tests.network.grids import assert_same_flows, sent_mw
from poc_pipeline_tests.network.raw_files import CASES
from poc_pipeline_tests.scenarios.files import Results, write
from poc_pipeline_tests.support import poc, shared


def solved(name):
    return solve_load_flow(read_case(read_sources(CASES / name)))


def warnings_of(solution):
    return "\n".join(warnings_among([*solution.case.notes, *solution_notes(solution)]))


@pytest.mark.parametrize(
    ("name", "loss_mw"),
    [
        ("clean.m", 5.153),
        ("clean.raw", 5.153),
        ("version-35.raw", 3.751),
        ("wrong-root.m", 427.807),
        ("angles-only.raw", 1.014),
        ("pypsa-shift", 3.869),
        ("pypsa-piecewise", 3.295),
        ("pypsa-zero-p-set", 6.521),
        ("pypsa-old-p-set", 5.731),
        ("flat-start-tap.raw", 5.668),
        ("tiny-line.m", 5.002),
        ("tiny-transformer.raw", 5.620),
        ("induction-machine.raw", 6.023),
        ("capacitor-converter.raw", 5.220),
    ],
)
def test_the_loss_is_right_and_there_is_no_warning(name, loss_mw):
    solution = solved(name)
    assert solution.loss_mw == pytest.approx(loss_mw, abs=1e-3)
    assert warnings_of(solution) == ""


@pytest.mark.parametrize(
    ("name", "loss_mw", "words"),
    [
        ("unbalanced.m", 5.760, "Reference bus 1 is set to 20.0 MW, but makes up 325.8 MW"),
        ("edited-vs.raw", 5.153, "VS, at bus 2 (VS 0.98, stored 1.02 pu)"),
        ("change-case.raw", 5.153, "IC is 1"),
        ("dc-grid.m", 5.153, "mpc.busdc, mpc.convdc, mpc.branchdc"),
        ("storage.m", 5.153, "mpc.storage"),
        ("switch.m", 5.153, "mpc.switch"),
        ("unit-at-load-bus.raw", 5.271, "left out, as in PSS/E: bus 5 (120.0 MW)"),
        ("absent-table.raw", 3.713, "table 1 is not in the file"),
    ],
)
def test_a_warning_names_what_is_in_doubt(name, loss_mw, words):
    solution = solved(name)
    assert solution.loss_mw == pytest.approx(loss_mw, abs=1e-3)
    assert words in warnings_of(solution)


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("version-36.raw", "version-35.raw"),
        ("version-36.rawx", "version-35.raw"),
        ("short-table-line.raw", "version-35.raw"),
        ("idle-branch.raw", "clean.raw"),
    ],
)
def test_another_spelling_gives_the_same_flows(name, twin):
    solution = solved(name)
    assert_same_flows(solution, solved(twin))
    assert solution.case.branches["length_km"].equals(solved(twin).case.branches["length_km"])
    assert warnings_of(solution) == ""


def test_idle_gear_at_an_absent_bus_gets_a_note():
    assert "names bus 99, which is not in the case" in solved("idle-branch.raw").case.notes[-1]


def test_the_root_is_the_stable_one():
    assert solved("wrong-root.m").angle_deg[1] == pytest.approx(-12.5, abs=0.05)


def test_flat_magnitudes_are_not_held():
    assert list(solved("angles-only.raw").v_pu[:2]) == [1.04, 1.02]


def test_a_motor_and_a_capacitor_converter_take_their_power():
    motor = solved("induction-machine.raw")
    assert (motor.load_mw[3], motor.load_mvar[3]) == pytest.approx((160 + 30, 40 + 16.58), abs=0.01)
    link = solved("capacitor-converter.raw").case.dc_links.iloc[0]
    assert (link["p_from_mw"], link["p_to_mw"]) == pytest.approx((100, -99.68), abs=0.005)


def test_pypsa_flows():
    assert sent_mw(solved("pypsa-shift"))["2", "3", "1"] == pytest.approx(219.11, abs=0.005)
    assert sent_mw(solved("pypsa-dc-lines"))["P", "Q", "1"] == pytest.approx(80, abs=0.001)
    assert solved("pypsa-piecewise").case.dc_links["p_to_mw"][0] == -125
    assert solved("pypsa-zero-p-set").generation_mw[1] == 0


def test_a_delayed_link_delivers_its_result():
    snapshots = read_snapshots(read_sources(CASES / "pypsa-delay"))
    assert np.mean([solve_load_flow(each.case).loss_mw for each in snapshots]) == pytest.approx(
        3.930, abs=1e-3
    )


@pytest.mark.parametrize(("name", "bus", "mw"), [("pypsa-periods", 3, 224), ("pypsa-electricity", 5, 25)])
def test_pypsa_withdrawals(tmp_path, name, bus, mw):
    results = Results("study", CASES / name, tmp_path, "--audit", "none")
    assert results.by("nodes", "bus", "side").loc[(bus, "withdrawal"), "mw"] == pytest.approx(mw)
    assert "Warning" not in results.notes


def test_heat_does_not_count_towards_the_peak():
    outcome = poc("case", "check", CASES / "pypsa-heat")
    assert "2026-03-02 01:00:00" in outcome.err
    assert "load_mw,400.000000" in outcome.out


@pytest.mark.parametrize(
    ("name", "words"), [("pypsa-all-pq", 'control to "PV"'), ("pypsa-bad-snapshot", "2026-03-02 01:00:00")]
)
def test_a_refusal_names_the_cause(tmp_path, name, words):
    outcome = poc("study", CASES / name, "--out", tmp_path / "out")
    assert outcome.status == 1
    assert words in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "words"), [("unbalanced.m", "Reference bus 1"), ("storage.m", "Not modelled")]
)
def test_warnings_reach_the_commands(tmp_path, name, words):
    assert f"Warning: {words}" in poc("case", "check", CASES / name).err
    assert f"Warning: {words}" in Results("study", CASES / name, tmp_path, "--audit", "none").notes
    assert f"Warning: {words}" in (tmp_path / "notes.txt").read_text(encoding="utf-8")


def test_of_many_notes_the_warnings_are_printed_first_and_all_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "MAX_PRINTED_NOTES", 1)
    for name in ("idle-branch.raw", "unbalanced.m"):
        write(tmp_path / "cases" / name, (CASES / name).read_text(encoding="utf-8"))
    printed = Results("study", tmp_path / "cases", tmp_path / "out", "--audit", "none").notes
    assert "Warning: In snapshot unbalanced: Reference bus 1" in printed
    assert "bus 99" not in printed
    assert "bus 99" in (tmp_path / "out/notes.txt").read_text(encoding="utf-8")


def test_public_rawx_files():
    small, large = (solved(shared(f"data/psse/powsybl/IEEE_{size}_bus_rev35.rawx")) for size in (14, 24))
    assert small.loss_mw == pytest.approx(13.393, abs=1e-3)
    np.testing.assert_allclose(large.v_pu, large.case.buses["v_pu"], atol=1e-3, rtol=0)
    np.testing.assert_allclose(large.angle_deg, large.case.buses["angle_deg"], atol=0.02, rtol=0)
    assert warnings_of(small) == warnings_of(large) == ""
