import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from poc_pipeline.sources import Source
from poc_pipeline_tests.meters.synthetic import synthetic_grid
from poc_pipeline_tests.meters.weeks import FAULTS, Week

WITH_A_CHECK_METER = ("01", "03", "07")


def week_of(seed=0, corridors=2, without=()):
    return Week(synthetic_grid(corridors, seed, regions=["ER"]), without)


def named(findings):
    return list(zip(findings.location, findings.cause, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_week_raises_nothing(seed):
    assert week_of(seed, corridors=20).findings().empty


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_at_a_random_meter_is_named_and_its_repair_restores_the_loss(fault, seed):
    random, week = np.random.default_rng([seed, FAULTS.index(fault)]), week_of(seed, corridors=8)
    clean_pct = week.loss_pct()
    location = str(random.choice(list(week.wh)))
    week.inject(fault, location, random)
    findings = week.findings()
    assert named(findings) == [(location, fault)]
    assert findings.meter[0] == f"NP-{location}"
    week.accept(findings)
    # With no check meter, lost readings come from the rest of the bus, which is only as good as its meters.
    is_exact = fault not in ("missing", "stuck") or location.endswith(WITH_A_CHECK_METER)
    assert week.loss_pct() == pytest.approx(clean_pct, abs=0.01 if is_exact else 0.05)


def test_every_kind_at_once_at_meters_that_enter_the_loss():
    random, week = np.random.default_rng(1), week_of(corridors=12)
    clean_pct = week.loss_pct()
    faults = [(f"C{number}-{random.choice(['01', '07'])}", fault) for number, fault in enumerate(FAULTS)]
    for location, fault in faults:
        week.inject(fault, location, random)
    findings = week.findings()
    assert sorted(named(findings)) == faults
    assert findings.affects_loss.all()
    assert findings.stops_week.tolist() == [True] + [False] * 5
    assert findings.at_stake_mwh[1:].is_monotonic_decreasing
    week.accept(findings)
    assert week.findings().empty
    assert week.loss_pct() == pytest.approx(clean_pct, abs=0.01)


@pytest.mark.parametrize("fault", ["reversed_polarity", "wrong_ct_ratio"])
def test_a_fault_that_starts_in_mid_week_is_repaired_from_then(fault):
    week = week_of()
    clean_pct = week.loss_pct()
    week.inject(fault, "C0-08", np.random.default_rng(0), blocks=slice(200, None))
    findings = week.findings()
    assert (named(findings), findings.blocks[0]) == ([("C0-08", fault)], 472)
    week.accept(findings)
    assert week.loss_pct() == pytest.approx(clean_pct, abs=0.001)


@pytest.mark.parametrize(
    ("fault", "location", "both"),
    [(fault, "C0-01", "C0-01 or C0-10") for fault in ("reversed_polarity", "wrong_ct_ratio", "clock_shift")]
    + [(fault, "C0-06", "C0-04 or C0-06") for fault in ("wrong_ct_ratio", "clock_shift")],
)
def test_where_only_two_meters_witness_each_other_both_are_named(fault, location, both):
    week = week_of(without=["buses", "accounts"])
    week.inject(fault, location, np.random.default_rng(0))
    findings = week.findings()
    assert named(findings) == [(both, fault)]
    assert findings.formula[0] == ""


def test_a_lines_loss_tells_which_end_is_reversed():
    week = week_of(without=["buses", "accounts"])
    week.wh["C0-06"] = -week.wh["C0-06"]
    assert named(week.findings()) == [("C0-06", "reversed_polarity")]


def test_two_faults_that_cancel_in_the_loss_are_each_found():
    week = week_of()
    week.wh["C0-01"] = week.wh["C0-01"] * 2
    week.wh["C1-02"] = week.wh["C1-02"] / 2
    assert sorted(named(week.findings())) == [("C0-01", "wrong_ct_ratio"), ("C1-02", "wrong_ct_ratio")]


@pytest.mark.parametrize(
    ("location", "without", "suspects", "cause"),
    [
        ("C0-01", [], "C0-01", "check_meter_differs"),
        ("C0-06", ["buses"], "C0-04 or C0-06", "line_ends_differ"),
        ("C0-08", ["accounts"], "C0-08 or C0-09", "bus_imbalance"),
        ("C0-08", ["buses"], "C0-08", "loss_jump"),
    ],
)
def test_a_fault_of_no_known_kind_names_the_meters_that_could_explain_it(location, without, suspects, cause):
    week = week_of(without=without)
    week.wh[location] = week.wh[location].copy()
    week.wh[location][300:340] *= np.random.default_rng(0).choice([0.4, 1.6], 40)
    assert named(week.findings()) == [(suspects, cause)]


def test_a_tolerance_can_be_widened():
    week = week_of()
    week.wh["C0-10"] = week.wh["C0-10"] * 1.01
    assert week.findings().cause.tolist() == ["check_meter_differs"]
    assert week.findings("check_meter_pct=2").empty


def test_blocks_that_do_not_add_up_to_the_register():
    week = week_of(without=["pairs", "buses", "accounts"])
    lines = week.grid.text(["C0-08"]).split(b"\r\n")
    lines[2] = lines[2][:7] + b"99.99" + lines[2][12:]
    del week.wh["C0-08"]
    week.extra_files.append(Source("edited.npc", b"\r\n".join(lines)))
    findings = week.findings()
    assert (named(findings), findings.blocks[0]) == ([("C0-08", "register_mismatch")], 96)


def test_an_outage_that_the_neighbours_confirm_is_no_fault():
    week = week_of()
    for location in (name for name in week.wh if name.startswith("C0")):
        week.wh[location] = np.where(np.arange(672) // 96 == 2, 0, week.wh[location])
    assert week.findings().empty
    for role in ("pairs", "buses"):
        del week.registers[role]
    assert ("C0-10", "zero_run") in named(week.findings())


def test_a_meter_that_is_not_in_the_master_and_an_id_that_is_not_defined():
    week = week_of()
    master = week.registers["master"]
    week.registers["master"] = Source(master.name, master.data.replace(b"C0-02 NP-C0-02", b"C9-02 NP-XXXX-A"))
    findings = week.findings()
    assert named(findings) == [("C0-02", "undefined"), ("", "not_in_master")]
    assert (findings.stops_week[0], findings.meter[1]) == (True, "NP-C0-02")


ODDITIES = {
    "zero": np.zeros_like,
    "constant": lambda wh: np.full_like(wh, 5),
    "noise": lambda wh: np.random.default_rng(0).normal(0, 20, len(wh)),
    "spike": lambda wh: np.where(np.arange(len(wh)) == 0, 999, wh),
    "tiny": lambda wh: wh / 5000,
    "backwards": lambda wh: wh[::-1],
}


@given(
    st.lists(
        st.tuples(st.integers(1, 12), st.sampled_from([*FAULTS, *ODDITIES])),
        max_size=11,
        unique_by=lambda each: each[0],
    )
)
@example([(7, "tiny"), *((place, "missing") for place in (1, 2, 3, 4)), (12, "stuck")])
@settings(max_examples=12, phases=[Phase.explicit, Phase.generate])
def test_any_mixture_of_faults_gives_findings_whose_repairs_can_be_applied(faults):
    week = week_of(corridors=1)
    week.grid.formulas["NIL-77"] = "0"
    week.grid.buses.append("NIL-77")
    week = Week(week.grid)
    for place, fault in faults:
        if fault in ODDITIES:
            week.wh[f"C0-{place:02}"] = ODDITIES[fault](week.wh[f"C0-{place:02}"])
        else:
            week.inject(fault, f"C0-{place:02}", np.random.default_rng(place))
    findings = week.findings()
    assert findings.empty == (not faults)
    week.accept(findings)
    assert week.findings().stops_week.sum() <= findings.stops_week.sum()
