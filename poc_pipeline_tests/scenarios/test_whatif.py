import pytest

from poc_pipeline.rates.slabs import place_in_slabs
from poc_pipeline_tests.scenarios.files import RTS, Results, write
from poc_pipeline_tests.support import poc

ZONE, NODE = ("zone", "side"), ("bus", "side")
UNIT = "\t{}\t{}\t0\t99\t-99\t{}\t100\t1\t999" + "\t0" * 12 + ";\n"
LINE = "\t3\t20\t0.004\t0.05\t0.1\t0\t0\t0\t0\t0\t1\t-360\t360;\n"


def adding(table, row):
    return lambda text: text.replace(f"mpc.{table} = [\n", f"mpc.{table} = [\n{row}")


def dropping(start):
    return lambda text: "".join(line for line in text.splitlines(True) if not line.startswith(start))


@pytest.mark.parametrize(
    ("options", "edit"),
    [
        (["--add-generator", "6:120"], adding("gen", UNIT.format(6, 120, 1))),
        (["--add-generator", "7,40"], adding("gen", UNIT.format(7, 40, 1.025))),
        (["--add-load", "11:90:30"], lambda text: text.replace("\t11\t1\t0\t0\t", "\t11\t1\t90\t30\t")),
        (["--add-line", "3:20:x=0.05:r=0.004:b=0.1"], adding("branch", LINE)),
        (["--remove-generator", "16"], dropping("\t16\t155\t")),
        (["--remove-load", "4"], lambda text: text.replace("\t4\t1\t74\t15\t", "\t4\t1\t0\t0\t")),
        (["--remove-line", "4:2"], dropping("\t2\t4\t")),
        (["--remove-line", "7:8"], dropping("\t7\t8\t")),
    ],
)
def test_a_what_if_is_the_same_as_editing_the_file_and_studying_it(tmp_path, options, edit):
    text = RTS.read_text()
    assert edit(text) != text
    full = Results("study", write(tmp_path / "edited.m", edit(text)), tmp_path / "full", "--audit", "none")
    quick = Results("whatif", RTS, tmp_path / "quick", *options)
    for column in ("charge_rs", "loss_mw"):
        expected = full.by("nodes", *NODE)[column].to_dict()
        assert quick.by("nodes", *NODE)[column].to_dict() == pytest.approx(expected, abs=1e-4)
    zones, changes = full.by("zones", *ZONE), quick.by("changes", *ZONE)
    slabs = place_in_slabs(zones["rate_rs_per_mw"], zones["mw"], zones["charge_rs"].sum())
    assert list(changes["new_rate_rs_per_mw"]) == pytest.approx(list(zones["rate_rs_per_mw"]))
    assert list(changes["new_slab"]) == list(slabs.slab)
    assert changes["change_loss_mw"].abs().max() > 0.01


def test_a_newcomer_pays_its_part_of_the_node_that_it_joins(tmp_path):
    results = Results("whatif", RTS, tmp_path, "--add-generator", "7:60")
    newcomer, node = results["newcomers"].iloc[0], results.by("nodes", *NODE).loc[7, "injection"]
    assert (node["mw"], newcomer["charge_rs"]) == pytest.approx((300, node["charge_rs"] / 5))
    slab_rate = results.by("changes", *ZONE).loc[("Area 2", "injection"), "new_slab_rate_rs_per_mw"]
    assert newcomer["slab_charge_rs"] == 60 * slab_rate
    assert "The new injection of 60 MW at bus 7 pays Rs" in results.notes


def test_a_new_zone_has_no_old_rate(tmp_path):
    changes = Results("whatif", RTS, tmp_path, "--add-load", "11:50", "--zones-by", "bus").by(
        "changes", *ZONE
    )
    new = changes.loc["Bus 11", "withdrawal"]
    assert (new["old_mw"], new["change_mw"]) == (0, 50)
    assert new[["old_rate_rs_per_mw", "old_slab"]].isna().all()


def test_all_generators_can_make_room_instead_of_the_reference(tmp_path):
    results = Results("whatif", RTS, tmp_path, "--add-generator", "6:300", "--balance", "generators")
    ratio = (results.by("nodes", *NODE)["mw"] / results.by("old_nodes", *NODE)["mw"]).xs(
        "injection", level="side"
    )
    assert list(ratio.drop([6, 13])) == pytest.approx([1 - 300 / 2999.3] * 9)


def test_a_second_circuit_copies_the_first_and_brings_its_cost(tmp_path):
    costs = write(tmp_path / "costs.csv", "from_bus,to_bus,cost_rs\n7,8,1000\n")
    results = Results("whatif", RTS, tmp_path / "out", "--add-line", "8:7:cost=700", "--line-costs", costs)
    assert results["changes"]["change_charge_rs"].sum() == pytest.approx(700)
    assert "costs Rs 700 and carries 57.5 MW" in results.notes


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ([], 2, "Name a change"),
        (["--add-generator", "99:10"], 2, 'no bus "99"'),
        (["--add-generator", "6"], 2, "is not BUS:MW"),
        (["--add-generator", ""], 2, "is not BUS:MW"),
        (["--add-load", "6:inf"], 2, "is not a number"),
        (["--add-load", "6:-4"], 2, "MW above 0"),
        (["--add-line", "3:20"], 2, "Give the line's reactance"),
        (["--add-line", "3:3:x=1"], 2, "two different buses"),
        (["--add-line", "3:20:0.1"], 2, "is not like"),
        (["--remove-line", "15:21"], 2, "Circuits 1, 2 join"),
        (["--remove-line", "15:21:3"], 2, "There is 1, 2"),
        (["--remove-generator", "3"], 2, "no generator in service at bus 3"),
        (["--add-generator", "6:9000", "--balance", "generators"], 2, "below zero"),
        (["--add-load", "6:9000"], 1, "as edited: the load flow does not converge"),
    ],
)
def test_a_change_that_cannot_be_made_gets_a_message(options, status, message):
    outcome = poc("whatif", RTS, *options)
    assert (outcome.status, message in outcome.err) == (status, True), outcome.err


def test_a_generator_added_at_the_reference_bus_is_said_to_change_nothing():
    outcome = poc("whatif", RTS, "--add-generator", "13:50")
    assert outcome.table()["change_rate_rs_per_mw"].abs().max() < 1e-6
    assert "only displaces the units beside it" in outcome.err
