"""A sensor's ticks on years of national meter files: the first, one with nothing changed, and one with news.

    python -m benchmarks.sensor [YEARS]

A national week is 1,000 files. To spare the disk, each holds one meter for a day, a week's files are alike,
and each week's are parsed once. That shortens the first look, but not its longest tick, which the clock cuts
off. Each week's stored result is a manifest that names its 1,000 files, and no table.
"""

import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path

import dagster as dg
import numpy as np

from benchmarks.timing import call, report
from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.orchestration.home import open_instance
from poc_pipeline.orchestration.sensors.meter_files import meter_files_sensor
from poc_pipeline.orchestration.sensors.stale_drafts import stale_drafts_sensor
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.sources import Source
from poc_pipeline.store.manifest import InputFile, Lookup, Manifest, Query, Run, sha256_of
from poc_pipeline.tuning import tune_process

FILES_A_WEEK = 1_000
START = date(2015, 1, 5)


def steps_that_parse_alike_files_once():
    step = catalog().steps["meter_readings"]
    (folder,) = step.dated_folders
    days = cache(lambda data: folder.covers(Source("week.npc", data)))
    step = replace(step, dated_folders=(replace(folder, covers=lambda source: days(source.data)),))
    return Catalog([*(other for other in catalog().steps.values() if other.name != step.name), step])


def write_root(path, years):
    (path / "poc.toml").write_text(f"start = {START}\nend = {START + timedelta(weeks=52 * years, days=-1)}\n")
    root = DataRoot.open(path)
    for week in root.periods(Cadence.WEEK):
        data = weekly_text(["NP-0001-A"], week.start, np.ones((1, 96)))
        names = [f"inputs/meters/{week.key}/{number:04}.npc" for number in range(FILES_A_WEEK)]
        (path / names[0]).parent.mkdir(parents=True)
        for name in names:
            (path / name).write_bytes(data)
        query = Query(kind="dated", path="meters", first_day=week.start, last_day=week.last_day)
        sha256 = sha256_of(data)
        manifest = Manifest(
            asset="meter_readings",
            period=week.start,
            tables={},
            upstream=(),
            lookups=(Lookup(query=query, files=[InputFile(name=name, sha256=sha256) for name in names]),),
            parameters=(),
            checks=(),
            notes=(),
            code_version="benchmark",
            step_version=catalog().steps["meter_readings"].version,
            run=Run(id="benchmark", published_at=datetime.now(UTC)),
        )
        root.store.publish(manifest, {}, [])
    time.sleep(3)
    return root


class Ticker:
    def __init__(self, sensor, instance):
        self.sensor = sensor
        self.instance = instance
        self.cursor = None

    def __call__(self):
        result = self.sensor.evaluate_tick(dg.build_sensor_context(self.instance, self.cursor))
        self.cursor = result.cursor or self.cursor
        return result.skip_message


def main(years):
    tune_process()
    with tempfile.TemporaryDirectory() as folder:
        root, steps = write_root(Path(folder), years), steps_that_parse_alike_files_once()
        print(f"{years * 52 * FILES_A_WEEK:,} files")
        with open_instance(root) as instance:
            tick = Ticker(meter_files_sensor(root, steps), instance)
            first = [call(tick)]
            while first[-1][2].startswith("Reading"):
                first.append(call(tick))
            assert first[-1][2].startswith("No week"), first[-1]
            report(f"First look: the longest of {len(first)} ticks", *max(first)[:2])
            idle = [call(tick) for _ in range(30)]
            report("Nothing changed: the longest of 30 ticks", max(idle)[0], max(each[1] for each in idle))
            report(
                "stale_drafts, which judges every result",
                *call(Ticker(stale_drafts_sensor(root, steps), instance))[:2],
            )
            oldest = root.inputs / "meters" / START.isoformat() / "0000.npc"
            oldest.write_bytes(weekly_text(["NP-0001-A"], START, np.zeros((1, 96))))
            noticing = [call(tick)]
            while noticing[-1][2].startswith("No week"):
                noticing.append(call(tick))
            report(f"The oldest file written over: seen at tick {len(noticing)}", *noticing[-1][:2])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
