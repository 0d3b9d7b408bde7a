import random
import zipfile
from datetime import date

import pandas as pd
import pytest

from poc_pipeline.audit.verify import bundle, workers
from poc_pipeline.audit.verify.comparison import first_difference
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.sources import files_under
from poc_pipeline.store.manifest import StoredTable, sha256_of
from poc_pipeline_tests.audit.roots import COAST
from poc_pipeline_tests.support import poc

KINDS = ("format.json", "tables", "archive", "manifests", "current", "final")


def stored(root, kind):
    path = root.path / "store" / kind
    return files_under(path) if path.is_dir() else [path]


def name_of(root, path):
    return path.relative_to(root.path).as_posix()


def with_a_byte_changed(data, chance):
    position = chance.randrange(len(data))
    return data[:position] + bytes([data[position] ^ chance.randrange(1, 256)]) + data[position + 1 :]


def forge(root, asset, day, edit=lambda frame: frame, **fields):
    """Publishes a revision whose hashes are all in order."""
    store, step = root.root.store, catalog().steps[asset]
    manifest, table = store.current(asset, day), step.table(asset)
    data = table.to_parquet(edit(root.revision(asset, day.isoformat()).table()))
    tables = manifest.tables | {asset: StoredTable(sha256=sha256_of(data), rows=manifest.tables[asset].rows)}
    store.publish(type(manifest)(**manifest.model_dump() | {"tables": tables} | fields), {asset: data}, [])


def test_a_store_verifies_with_no_inputs_and_with_what_a_killed_run_leaves(own_copy):
    for kind in KINDS[1:]:
        stored(own_copy, kind)[0].with_name(".0123abcd.tmp").write_bytes(b"half")
    outcome = own_copy.poc("verify")
    assert outcome.status == 0, outcome.out
    same, _, total = outcome.out.partition("Recomputed: ")[2].split()[:3]
    assert same == total and int(total) > 60
    assert own_copy.revision("bills", "2019-06-01").manifest.revision in outcome.out


@pytest.mark.parametrize("kind", KINDS[1:])
def test_one_changed_byte_in_each_file_names_them_all_even_if_superseded(own_copy, kind):
    chance, paths = random.Random(kind), stored(own_copy, kind)
    for path in paths:
        path.write_bytes(with_a_byte_changed(path.read_bytes(), chance))
    outcome = own_copy.poc("verify")
    named = {line.split()[1].rstrip(":") for line in outcome.out.splitlines()}
    assert (outcome.status, named) == (1, {name_of(own_copy, path) for path in paths})


def test_any_change_to_the_format_file_is_named(own_copy):
    (path,) = stored(own_copy, "format.json")
    sound = path.read_bytes()
    for position in range(len(sound)):
        for byte in (b"\t", b"3"):
            path.write_bytes(sound[:position] + byte + sound[position + 1 :])
            outcome = own_copy.poc("verify", "--hashes-only")
            assert outcome.status == 1 and "format.json" in outcome.out + outcome.err


def test_missing_and_foreign_files_are_named(own_copy):
    store, rates = own_copy.root.store, own_copy.revision("rate_slabs", "2019-06-01").manifest
    lost = [
        store.format_path,
        store.table_path("rate_slabs", rates.tables["rate_slabs"].sha256),
        store.archive_path(rates.files[0].sha256),
        store.pointer_path("deviations", date(2019, 7, 1)),
        store.manifest_path("cost_pool", rates.period, own_copy.revision("cost_pool").manifest.revision),
    ]
    for path in lost:
        path.unlink()
    (store.path / "tables/extra.parquet").write_bytes(b"x")
    outcome = own_copy.poc("verify", "--hashes-only")
    assert outcome.status == 1 and "store/tables/extra.parquet: no store has" in outcome.out
    assert all(f"{name_of(own_copy, path)}: the file is missing" in outcome.out for path in lost)
    assert f"It holds {rates.files[0].name}" in outcome.out


def test_one_month_looks_only_at_what_lies_behind_it(own_copy):
    july = own_copy.revision("bills", "2019-07-01").manifest
    own_copy.root.store.table_path("bills", july.tables["bills"].sha256).write_bytes(b"")
    statuses = [
        own_copy.poc("verify", "--hashes-only", "--month", month).status for month in ("2019-06", "2019-07")
    ]
    assert statuses == [0, 1]


def test_forgeries_pass_the_hashes_and_fail_on_recomputation_and_last_digits_pass(june, tmp_path):
    root, month, quarter = june.copy(tmp_path / "root"), date(2019, 6, 1), date(2019, 4, 1)
    forge(root, "bills", month, lambda bills: bills.assign(amount_paise=bills["amount_paise"] + [0, 1, -1]))
    forge(
        root, "zonal_rates", quarter, lambda zones: zones.assign(charge_rs=zones["charge_rs"] * (1 + 1e-12))
    )
    reads = root.revision("assessed_lines", "2019-06-01").manifest.parameters
    reads = tuple(read.model_copy(update={"value": 30.0}) if "band" in read.name else read for read in reads)
    forge(root, "assessed_lines", month, parameters=reads)
    assert root.poc("verify", "--hashes-only").status == 0
    outcome = root.poc("verify")
    assert outcome.status == 1
    assert "the table bills does not follow from its inputs: amount_paise in row 2 (<b>x</b>)" in outcome.out
    assert "it gives deviation.band_pct as 30.0 without an override" in outcome.out
    assert "In 1 the bytes differ" in outcome.out and "The tables are zonal_rates." in outcome.out


@pytest.mark.parametrize(
    ("column", "value", "agrees"),
    [("quantity", 100 * (1 + 1e-10), True), ("quantity", 100.001, False), ("quantity", None, False),
     ("pool_paise", 10**15 + 1, False), ("pool_paise", None, False), ("zone", "north", False)],
)  # fmt: skip
def test_only_fractions_have_a_tolerance(june, column, value, agrees):
    kept = june.table("bill_lines").assign(quantity=100.0, zone="North")
    kept = kept.assign(pool_paise=pd.array([10**15] * len(kept), "Int64"))
    again = kept.copy()
    again.loc[0, column] = value
    assert (first_difference(catalog().table("bill_lines"), kept, again) == "") == agrees


def test_several_processes_find_what_one_does(june, tmp_path, monkeypatch):
    root = june.copy(tmp_path / "root")
    forge(root, "bills", date(2019, 6, 1), lambda bills: bills.assign(amount_paise=bills["amount_paise"] + 1))
    manifests = [root.revision(name, "2019-06-01").manifest for name in ("recovery", "bills", "bill_lines")]
    alone = list(workers.replays(root.root.store, manifests))
    monkeypatch.setattr(workers, "LEAST_REVISIONS_PER_PROCESS", 1)
    monkeypatch.setattr(workers, "core_count", lambda: 2)
    monkeypatch.setattr(workers, "replay", None)
    assert list(workers.replays(root.root.store, manifests)) == alone
    assert [each.is_recomputed for each in alone] == [True, False, True]


@pytest.mark.parametrize(
    ("table", "column", "edit", "agrees"),
    [
        ("nodal_charges", "charge_rs", lambda rs: rs + 1e-4, True),
        ("nodal_charges", "charge_rs", lambda rs: rs + 0.01 * (rs == rs.max()), False),
        ("nodal_charges", "charge_rs", lambda rs: rs * (1 + 1e-6), False),
        ("branch_flows", "p_from_mw", lambda mw: mw + 1e-8, True),
        ("branch_flows", "p_from_mw", lambda mw: mw + 1e-6 * mw.abs().mean(), False),
        ("paying_shares", "paying_share", lambda share: share * (1 - 1e-6), False),
    ],
)
def test_a_fraction_is_judged_by_its_column_and_a_paisa_or_a_millionth_shows(
    june, table, column, edit, agrees
):
    again = june.table(table)
    kept = again.assign(**{column: edit(again[column])})
    assert (first_difference(catalog().table(table), kept, again) == "") == agrees


@pytest.fixture(scope="module")
def packed(corrected, tmp_path_factory):
    path = tmp_path_factory.mktemp("bundle") / "june.zip"
    outcome = corrected.poc("verify", "--month", "2019-06", "--hashes-only", "--pack", path)
    assert outcome.status == 0, outcome.err
    return path


def repacked(packed, path, edit):
    with zipfile.ZipFile(packed) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        entries = {name: old.read(name) for name in old.namelist()}
        edit(entries)
        for name, data in entries.items():
            new.writestr(name, data)
    return path


def test_a_bundle_verifies_and_explains_with_no_data_root(corrected, packed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = poc("verify", packed)
    assert outcome.status == 0 and "byte for byte" in outcome.out
    digest = corrected.revision("bills", "2019-06-01").manifest.revision
    assert f"Digest of the bills for 2019-06: {digest}" in outcome.out
    assert poc("explain", COAST, "2019-06", "--bundle", packed) == corrected.poc("explain", COAST, "2019-06")
    assert not list(tmp_path.iterdir())
    with zipfile.ZipFile(packed) as archive:
        assert not any("2019-07-01" in name for name in archive.namelist())
    corrected.poc("verify", "--month", "2019-06", "--hashes-only", "--pack", "again.zip")
    assert (tmp_path / "again.zip").read_bytes() == packed.read_bytes()


def test_a_changed_bundle_names_the_file(packed, tmp_path):
    with zipfile.ZipFile(packed) as archive:
        name = next(name for name in archive.namelist() if "/archive/" in name)
    outcome = poc(
        "verify", repacked(packed, tmp_path / "a.zip", lambda entries: entries.update({name: b"x"}))
    )
    assert outcome.status == 1 and f"FAILED {name}: its content does not match" in outcome.out


@pytest.mark.parametrize(
    "name", ["../out.txt", "/out.txt", "store/../../out.txt", "store\\..\\out.txt", "a.py"]
)
def test_a_bundle_lets_out_only_a_stores_names(packed, tmp_path, name):
    outcome = poc(
        "verify", repacked(packed, tmp_path / "a.zip", lambda entries: entries.update({name: b"x"}))
    )
    assert outcome.status == 1 and "no bundle has a file of this name" in outcome.err


def test_a_bundle_that_expands_too_far_or_is_no_zip_is_refused(packed, tmp_path, monkeypatch):
    monkeypatch.setattr(bundle, "EXPANSION_IS_FREE_BELOW_BYTES", 0)
    monkeypatch.setattr(bundle, "MOST_EXPANSION", 20)
    name = f"store/archive/00/{'0' * 64}"
    bomb = repacked(packed, tmp_path / "a.zip", lambda entries: entries.update({name: bytes(20 * 1024**2)}))
    assert "past the limit" in poc("verify", bomb).err
    (tmp_path / "cut.zip").write_bytes(packed.read_bytes()[:5000])
    outcome = poc("verify", tmp_path / "cut.zip")
    assert outcome.status == 1 and "not a sound zip" in outcome.err


def test_nothing_to_verify_is_not_a_pass(tmp_path):
    (tmp_path / "poc.toml").write_text("start = 2019-04-01\nend = 2019-04-30\n")
    outcome = poc("verify", "--data", tmp_path)
    assert outcome.status == 1 and "nothing to verify" in outcome.err
    assert poc("verify", "--data", tmp_path, "--pack", tmp_path / "a.zip").status == 2
