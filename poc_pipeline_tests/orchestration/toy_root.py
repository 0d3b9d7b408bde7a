"""A data root for the toy pipeline: two weeks, which start in April and in May."""

from datetime import UTC, date, datetime

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.planning import in_running_order
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.store.manifest import FinalRecord
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import poc

FIRST = Period(date(2019, 4, 29), Cadence.WEEK)
SECOND = FIRST.shifted(1)
SPAN = "start = 2019-04-29\nend = 2019-05-12\n"


class ToyRoot:
    def __init__(self, path):
        self.path = path
        self.write("poc.toml", SPAN)
        self.write("inputs/registers/rate.txt", "3")
        self.write("inputs/meters/a.csv", "2019-04-29,10\n2019-04-30,20\n")
        self.write("inputs/meters/b.csv", "2019-05-06,5\n")

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text)

    def open(self):
        return DataRoot.open(self.path)

    def poc(self, *arguments):
        return poc(*arguments, "--data", self.path)

    def build(self):
        """Everything, without Dagster."""
        root = self.open()
        for period in in_running_order(period for cadence in Cadence for period in root.periods(cadence)):
            for step in catalog().of_cadence(period.cadence):
                run_step(root, step, period)
        return self

    def make_final(self, asset, start):
        store = self.open().store
        revisions = {asset: store.current(asset, start).revision}
        store.make_final(
            FinalRecord(kind=asset, period=start, revisions=revisions, made_final_at=datetime.now(UTC))
        )

    def in_state(self, state):
        table = self.poc("status").table()
        return {(row.asset, row.period) for row in table[table.state == state].itertuples()}


def hashes(path):
    """Each current result's revision, after proving that its tables can be read."""
    store = DataRoot.open(path).store
    manifests = [store.current(asset, day) for asset in catalog().steps for day in store.periods(asset)]
    for manifest in manifests:
        for name, table in manifest.tables.items():
            store.table_bytes(name, table.sha256)
    return {(manifest.asset, manifest.period.isoformat()): manifest.revision for manifest in manifests}


def outcomes(result):
    """What a command says it did, whether or not it then failed."""
    rows = (line.split(",") for line in result.out.splitlines()[1:])
    return {(asset, period): outcome for _, period, asset, outcome, *_ in rows}
