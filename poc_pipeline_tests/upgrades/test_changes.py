"""A small pipeline meets each kind of change, release by release."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from poc_pipeline.errors import NotReadyError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.runner import calculate, publish
from poc_pipeline.pipeline.step import Change, Need, step
from poc_pipeline.rules.book import RuleBook
from poc_pipeline.rules.parameters import Parameter, changed_rules, rule_sets, timeline_of
from poc_pipeline.store.manifest import FinalRecord, Manifest, StoredTable, sha256_of
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.store.write_once import write_once
from poc_pipeline.working.table import working_frame, working_table
from poc_pipeline.working.terms import Term
from poc_pipeline_tests.releases.frozen import unpacked
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import poc

APRIL, MAY, JUNE = MONTHS = [Period(date(2019, month, 1), Cadence.MONTH) for month in (4, 5, 6)]
SPAN = "start = 2019-04-01\nend = 2019-06-30\n"
PAISE = Field("amount_paise", Type.INTEGER, "Money.", "paise")
FACTOR = "trial.factor"
RULE = Change("rule", "Charges are doubled.")
FAULT = Change("fault", "A paisa was lost.")


def money(paise):
    return pd.DataFrame({"amount_paise": [paise]})


def declared(name, calculate, fields=(PAISE,), more_tables=(), cadence=Cadence.MONTH, **options):
    made = step(cadence, "billing", tables=[Table(name, "", fields), *more_tables], **options)(calculate)
    return replace(made, name=name)


def charges(calculate=lambda build: money(100), **options):
    return declared("charges", calculate, **options)


def bills(calculate=lambda build: build.table("charges"), needs=("charges",), **options):
    return declared("bills", calculate, needs=needs, **options)


def doubled(build):
    return money(100 * build.parameter(FACTOR))


class Trial:
    """A data root whose months have all been built by a first release, and whose April is issued."""

    def __init__(self, path, monkeypatch):
        self.path = path
        self.patch = monkeypatch
        monkeypatch.setattr("poc_pipeline.audit.corrections.pending_note", lambda root: "")
        self.settings("")
        self.install(charges(), bills())
        self.rebuild()
        self.issue(APRIL)

    @property
    def root(self):
        return DataRoot.open(self.path)

    def settings(self, text):
        (self.path / "poc.toml").write_text(SPAN + text)

    def install(self, *steps):
        for name, value in vars(Catalog(steps)).items():
            self.patch.setattr(catalog(), name, value)

    def add_rule(self, *, reaches_back, name=FACTOR, rules="2015"):
        rule = Parameter(
            name, timeline_of(2), "", "", "data", before=timeline_of(1), reaches_back=reaches_back
        )
        self.patch.setitem(rule_sets()[rules].parameters, name, rule)

    def standing(self, asset, month):
        return LiveInputs(self.root, catalog()).standing(catalog().steps[asset], month)

    def rebuild(self):
        for month in MONTHS:
            for each in catalog().of_cadence(Cadence.MONTH):
                if self.standing(each.name, month).state in ("missing", "stale"):
                    run_step(self.root, each, month)

    def issue(self, month):
        self.patch.setattr(finality, "BILLS", replace(finality.BILLS, assets=("bills",)))
        finality._make_final(self.root, [(finality.BILLS, month)])

    def amounts(self, table="charges"):
        return self.poc("sql", f"FROM {table} ORDER BY month").table()["amount_paise"].tolist()

    def poc(self, *arguments):
        return poc(*arguments, "--data", self.path)

    def forge(self, data=None, **fields):
        """June's charges, with all their hashes in order."""
        manifest = self.root.store.current("charges", JUNE.start)
        if data:
            fields["tables"] = manifest.tables | {"charges": StoredTable(sha256=sha256_of(data), rows=1)}
        forged = Manifest(**manifest.model_dump() | fields)
        self.root.store.publish(forged, {"charges": data} if data else {}, [])


@pytest.fixture
def trial(tmp_path, monkeypatch):
    return Trial(tmp_path, monkeypatch)


def charge_of(paise):
    table = catalog().table("charges")
    return table.to_parquet(table.validated(money(paise).assign(month=pd.Timestamp(JUNE.start))))


def test_other_code_and_other_bytes_leave_drafts_fresh_and_are_recomputed(trial, monkeypatch):
    monkeypatch.setattr("poc_pipeline.store.schema._parquet_options", lambda table: {"compression": "gzip"})
    monkeypatch.setattr("poc_pipeline.pipeline.runner.code_version", lambda: "9.0+abc")
    before = trial.standing("charges", MAY).manifest
    assert run_step(trial.root, catalog().steps["charges"], MAY).manifest.revision != before.revision
    assert trial.standing("bills", MAY).state == "built"
    assert "7 of 7 revisions came out the same, value for value" in trial.poc("verify", "--strict").out


@pytest.mark.parametrize("kind", ["rule", "fault", "tables"])
def test_a_change_makes_drafts_stale_with_its_reason_and_they_cannot_be_issued(trial, kind):
    trial.install(charges(changes=[Change(kind, "It is better now.")]), bills())
    status = trial.poc("status").table().set_index(["asset", "period"])
    assert status.loc["bills", "state"].tolist() == ["final", "stale", "stale"]
    assert status.at[("charges", MAY.key), "reason"] == "charges has changed: It is better now"
    with pytest.raises(NotReadyError, match="It is better now"):
        trial.issue(MAY)
    trial.rebuild()
    trial.issue(MAY)
    assert trial.standing("charges", MAY).manifest.step_version == 2


@pytest.mark.parametrize(
    "calculate", [doubled, lambda build: money(100 * build.parameters("trial")["factor"])]
)
@pytest.mark.parametrize(("reaches_back", "april_paise"), [(True, 200), (False, 100)])
def test_a_rule_is_replayed_as_it_was_and_reaches_back_only_if_it_says_so(
    trial, calculate, reaches_back, april_paise
):
    trial.add_rule(reaches_back=reaches_back)
    trial.install(charges(calculate, changes=[RULE]), bills())
    outcome = trial.poc("verify", "--strict")
    assert outcome.status == 0 and "6 of 6" in outcome.out and RULE.reason in outcome.out
    trial.rebuild()
    assert trial.amounts() == [april_paise, 200, 200]
    assert trial.amounts("bills") == [100, 200, 200]
    assert trial.poc("verify", "--strict").status == 0


def test_each_rule_starts_with_the_first_month_not_issued_and_stays_there(trial):
    trial.add_rule(reaches_back=False)
    trial.install(charges(doubled, changes=[RULE]), bills())
    trial.rebuild()
    trial.issue(MAY)
    trial.add_rule(reaches_back=False, name="trial.again")
    trial.install(
        charges(lambda build: doubled(build) * build.parameter("trial.again"), changes=[RULE, RULE]), bills()
    )
    trial.rebuild()
    trial.issue(JUNE)
    assert trial.amounts() == [100, 200, 400]
    assert "stale" not in trial.poc("status").table()["state"].tolist()
    assert trial.poc("verify", "--strict").status == 0


@pytest.mark.parametrize(
    ("override", "amounts"),
    [
        ("[{from = 2019-04-01, value = 2}]", [200, 200, 200]),
        ("[{from = 2019-04-01, value = 1}, {from = 2019-06-01, value = 2}]", [100, 100, 200]),
    ],
)
@pytest.mark.parametrize("reaches_back", [True, False])
def test_an_override_moves_either_date(trial, reaches_back, override, amounts):
    trial.add_rule(reaches_back=reaches_back)
    trial.install(charges(doubled, changes=[RULE]), bills())
    trial.settings(f'[parameters]\n"{FACTOR}" = {override}\n')
    trial.rebuild()
    assert trial.amounts() == amounts


@pytest.mark.parametrize(
    ("cadence", "final", "day", "value"),
    [
        ("month", None, "2019-04-30", 1),
        ("month", None, "2019-01-15", 1),
        ("month", None, "2019-05-01", 2),
        ("day", None, "2019-05-01", 2),
        ("week", None, "2019-05-05", 1),
        ("week", None, "2019-05-06", 2),
        ("week", ("scheduling_losses", "2019-05-06"), "2019-05-12", 1),
        ("quarter", None, "2019-06-01", 1),
        ("quarter", ("loss_slabs", "2019-07-01"), "2019-07-01", 2),
        ("quarter", ("rate_slabs", "2019-07-01"), "2019-07-01", 1),
        ("month", ("rate_slabs", "2019-07-01"), "2019-07-01", 2),
    ],
)
def test_what_keeps_the_old_value_fits_the_step(trial, cadence, final, day, value):
    if final:
        asset, start = final
        revisions = {asset: "0" * 64}
        record = FinalRecord(kind=asset, period=start, revisions=revisions, made_final_at=datetime.now(UTC))
        trial.root.store.make_final(record)
    trial.add_rule(reaches_back=False)
    read = LiveInputs(trial.root, catalog()).parameter(
        charges(cadence=Cadence(cadence)), FACTOR, date.fromisoformat(day)
    )
    assert (read.value, read.overridden) == (value, False)
    assert FACTOR in changed_rules()


def test_the_value_behind_an_old_table_is_the_old_one(trial):
    trial.add_rule(reaches_back=True)
    asks = declared("asks", lambda build: money(build.parameter_behind("bills", FACTOR)), needs=["bills"])
    trial.install(charges(), bills(doubled, changes=[RULE]), asks)
    trial.rebuild()
    assert trial.amounts("asks") == [1, 2, 2]


def test_a_rule_of_a_pinned_set_is_replayed_under_that_set(trial):
    trial.settings('rules = "2020"\n')
    pinned = charges(lambda build: money(50), rule_sets=["2020"], changes=[FAULT])
    trial.install(pinned, bills())
    trial.rebuild()
    trial.add_rule(reaches_back=False, rules="2020")
    trial.install(
        pinned,
        bills(
            lambda build: build.table("charges").assign(amount_paise=50 * build.parameter(FACTOR)),
            changes=[RULE],
        ),
    )
    outcome = trial.poc("verify", "--strict", "--month", MAY.label)
    assert outcome.status == 0, outcome.out


def test_a_dated_value_has_its_own_basis_and_clause(monkeypatch):
    later = {"from": JUNE.start, "value": 2, "basis": "reported", "clause": "Amendment"}
    rule = Parameter(FACTOR, timeline_of([{"from": APRIL.start, "value": 1}, later]), "", "", "data", "First")
    monkeypatch.setitem(rule_sets()["2015"].parameters, FACTOR, rule)
    rulings = [RuleBook().ruling(FACTOR, month.start) for month in (MAY, JUNE)]
    assert [(each.basis, each.clause) for each in rulings] == [("data", "First"), ("reported", "Amendment")]


def test_a_mended_fault_is_shown_and_never_counted_as_recomputed(trial):
    trial.install(charges(lambda build: money(100 + (build.period == APRIL)), changes=[FAULT]), bills())
    outcome = trial.poc("verify")
    assert outcome.status == 0 and "5 of 6" in outcome.out
    assert "charges for 2019-04-01" in outcome.out and "corrected since. A paisa was lost." in outcome.out
    assert "is 100, and the inputs give 101" in outcome.out
    assert trial.poc("verify", "--strict").status == 1


def test_a_mended_fault_does_not_excuse_a_working_that_does_not_add_up(trial):
    def calculate(build):
        total = Term("sum", "All", 100, PAISE.unit, parts=[Term("part", "Some", 99, PAISE.unit)])
        return {"charges": money(100), "charges_working": working_frame({"total": total})}

    gained = Change("tables", "More.", new_tables=["charges_working"])
    trial.install(charges(calculate, more_tables=[working_table("charges")], changes=[gained]), bills())
    trial.rebuild()
    mended = replace(catalog().steps["charges"], changes=(gained, FAULT))
    trial.install(mended, bills())
    outcome = trial.poc("verify")
    assert outcome.status == 1 and "charges_working does not add up" in outcome.out


def with_working():
    note = Field("note", Type.LABEL, "", default="none")
    since = Field("since", Type.DATE, "", nullable=True, default=None)

    def calculate(build):
        extra = build.file("registers/extra"), build.folder("more"), build.is_built("other", build.period)
        lines = money(100 + any(extra)).assign(note="new", since=pd.Timestamp(APRIL.start))
        return {"bills": lines, "working": money(7)}

    return bills(
        calculate,
        fields=(note, PAISE, since),
        more_tables=[Table("working", "", [PAISE])],
        needs=["charges", "other"],
        changes=[Change("tables", "Bills hold their working.", new_tables=["working"])],
    )


def test_what_a_step_has_gained_is_absent_from_its_old_revisions(trial):
    def reader(build):
        rows = len(build.table("working", columns=["amount_paise"]))
        return money(100 * build.has_table("working") + 10 * rows + (build.table("bills").note[0] == "none"))

    other = declared("other", lambda build: money(0))
    trial.install(charges(), other, with_working(), declared("reader", reader, needs=["bills"]))
    outcome = trial.poc("verify", "--strict")
    assert outcome.status == 0 and "6 of 6" in outcome.out
    trial.rebuild()
    assert trial.amounts("reader") == [1, 110, 110]
    assert trial.amounts("working") == [7, 7]
    rows = trial.poc("sql", "SELECT note, since IS NULL AS blank FROM bills ORDER BY month").table()
    assert rows.to_dict("list") == {"note": ["none", "new", "new"], "blank": [True, False, False]}
    april = Revision.required(trial.root.store, "bills", APRIL)
    assert april.table("working").empty and not april.has_table("working")
    assert list(april.table()) == ["month", "note", "amount_paise", "since"]
    assert len(april.table(filters=[("note", "==", "none")])) == 1
    assert trial.poc("verify", "--strict").status == 0


@pytest.mark.parametrize("version", [1, 2, 3])
def test_no_version_or_release_lets_a_forged_table_pass(trial, version):
    trial.add_rule(reaches_back=True)
    trial.install(charges(doubled, changes=[RULE]), bills())
    trial.rebuild()
    trial.forge(charge_of(201), step_version=version, code_version="0.0.1+abc")
    assert trial.poc("verify").status == 1


@pytest.mark.parametrize(("version", "value"), [(1, 3), (2, 3), (2, 1), (2, None)])
def test_no_version_or_release_lets_a_forged_parameter_pass(trial, version, value):
    trial.add_rule(reaches_back=True)
    trial.install(charges(doubled, changes=[RULE]), bills())
    trial.rebuild()
    start, factor = trial.standing("charges", JUNE).manifest.parameters
    reads = [start, factor.model_copy(update={"value": value})] if value else [start]
    trial.forge(charge_of(100 * (value or 1)), step_version=version, code_version="0.0.1", parameters=reads)
    outcome = trial.poc("verify")
    assert outcome.status == 1 and FACTOR in outcome.out


def test_an_older_version_cannot_leave_out_a_table_or_column_that_it_had(trial):
    trial.install(charges(changes=[FAULT, Change("tables", "More.")]), bills())
    cut = io.BytesIO()
    pq.write_table(pq.read_table(io.BytesIO(charge_of(100)), columns=["month"]), cut)
    trial.forge(cut.getvalue())
    assert "FAILED charges for 2019-06-01" in trial.poc("verify").out
    trial.forge(tables={})
    outcome = trial.poc("verify")
    assert outcome.status == 1 and "it lacks the table charges" in outcome.out


def test_since_recomputes_from_a_month_on_and_checks_only_what_that_read_of_the_past(trial):
    def running_total(build):
        before = build.tables("total", filter(build.includes, [build.period.shifted(-1)]))
        return money(1 + before["amount_paise"].sum())

    trial.install(charges(), bills(), declared("total", running_total, needs=[Need("total", -1, -1)]))
    trial.rebuild()
    store = trial.root.store

    def status_without(month):
        store.table_path("total", store.current("total", month.start).tables["total"].sha256).unlink()
        return trial.poc("verify", "--since", JUNE.label).status

    assert "3 of 3 revisions" in trial.poc("verify", "--since", JUNE.label).out
    assert "6 of 6 revisions" in trial.poc("verify", "--since", MAY.label).out
    assert status_without(APRIL) == 0
    trial.forge(charge_of(101))
    assert "FAILED charges for 2019-06-01" in trial.poc("verify", "--since", JUNE.label).out
    assert status_without(MAY) == 1
    assert "total for 2019-05-01" in trial.poc("verify", "--since", JUNE.label).out


def test_a_chain_of_months_deeper_than_the_stack_is_judged(trial):
    def after_the_last(build):
        build.tables("chain", filter(build.includes, [build.period.shifted(-1)]))
        return money(1)

    chain = declared("chain", after_the_last, needs=[Need("chain", -1, -1)])
    trial.install(chain)
    (trial.path / "poc.toml").write_text("start = 2019-04-01\nend = 2044-12-31\n")
    root = trial.root
    inputs, months = LiveInputs(root, catalog()), root.periods(Cadence.MONTH)
    for month in months:
        publish(root.store, chain, month, calculate(chain, month, inputs, catalog(), checks_rows=False))
    assert trial.standing("chain", months[-1]).state == "built"


def test_format_1_keeps_its_bytes_and_becomes_format_2_on_the_first_write(tmp_path):
    store = DataRoot.open(unpacked("4bec2cf", "2015", tmp_path)).store
    for kind, folder in ((Manifest, "manifests"), (FinalRecord, "final")):
        for path in (store.path / folder).rglob("*.json"):
            record = kind.from_bytes(path.read_bytes())
            assert record.to_bytes() == path.read_bytes()
            assert kind is FinalRecord or record.revision == path.stem
    assert poc("status", "--data", tmp_path).status == 0
    assert store.format_path.read_text() == '{"format_version": 1}\n'
    run_step(DataRoot.open(tmp_path), catalog().steps["monthly_case"], JUNE)
    assert store.format_path.read_text() == '{"format_version": 2}\n'


def test_of_many_writers_exactly_one_writes(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        for round_number in range(10):
            path = tmp_path / f"{round_number}.json"
            won = list(pool.map(write_once, [path] * 6, [bytes([writer]) for writer in range(6)]))
            assert won.count(True) == 1 and path.read_bytes() == bytes([won.index(True)])
    assert len(list(tmp_path.iterdir())) == 10


def test_a_writer_that_is_overtaken_just_before_its_rename_loses(tmp_path, monkeypatch):
    path, rename = tmp_path / "bills.json", Path.replace

    def overtaken(draft, target):
        if target == path:
            monkeypatch.undo()
            assert write_once(path, b"quick")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", overtaken)
    assert not write_once(path, b"slow")
    assert path.read_bytes() == b"quick"
