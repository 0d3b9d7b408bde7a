from poc_pipeline.scenarios import read_ahead
from poc_pipeline_tests.support import matpower_case, poc


def test_reading_in_a_second_process_changes_neither_results_nor_errors(tmp_path, monkeypatch):
    text, day = matpower_case("case9").read_text(), tmp_path / "day"
    day.mkdir()
    for load_mw in range(121, 126):
        (day / f"at{load_mw}.m").write_text(text.replace("\t125\t", f"\t{load_mw}\t"))

    def study():
        outcome = poc("study", day, "--out", tmp_path / "out")
        return outcome.status, outcome.out, outcome.err, (tmp_path / "out/snapshot_zones.csv").read_bytes()

    def whole_then_cut():
        (day / "at125.m").write_text(text)
        whole = study()
        (day / "at125.m").write_text(text[:1000])
        return whole, study()

    here = whole_then_cut()
    monkeypatch.setattr(read_ahead, "WORTHWHILE_BYTES", 0)
    ahead = whole_then_cut()
    assert [(status, out, table) for status, out, _, table in ahead] == [(s, o, t) for s, o, _, t in here]
    assert [run[0] for run in ahead] == [0, 1]
    assert "at125.m, line" in ahead[1][2]
