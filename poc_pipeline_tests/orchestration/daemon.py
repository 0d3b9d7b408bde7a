"""Does what Dagster's daemon does with a sensor, in this process and on a clock of our own."""

from types import SimpleNamespace

import dagster as dg

from poc_pipeline.orchestration.assembly import build_definitions
from poc_pipeline.orchestration.options import Automation
from poc_pipeline.orchestration.runner import QUIET
from poc_pipeline.orchestration.sensors import watching


class Daemon:
    def __init__(self, root, instance, monkeypatch):
        self.instance = instance
        self.definitions = build_definitions(root)
        self.repository = self.definitions.get_repository_def()
        self.now = 0.0
        monkeypatch.setattr(watching, "time", SimpleNamespace(time=lambda: self.now))

    def watch(self, name):
        return Watch(self, self.definitions.resolve_sensor_def(name))

    def launch(self, name, form=None, **options):
        job = self.definitions.resolve_job_def(name)
        config = QUIET if job.partitions_def else form or {}
        return job.execute_in_process(config, instance=self.instance, raise_on_error=False, **options)


class Watch:
    def __init__(self, daemon, sensor):
        self.daemon = daemon
        self.instance = daemon.instance
        self.definitions = daemon.definitions
        self.sensor = sensor
        self.cursor = None

    def look(self):
        self.daemon.now += Automation().settle_seconds
        context = dg.build_sensor_context(self.instance, self.cursor, repository_def=self.daemon.repository)
        self.tick = self.sensor.evaluate_tick(context)
        self.cursor = self.tick.cursor
        return self.tick.run_requests or []

    def settled(self):
        """What it asks for once nothing has changed between two looks."""
        return self.look() or self.look()

    def weeks(self):
        return [request.partition_key for request in self.settled()]

    def run(self):
        name = self.sensor.job_name
        return [
            self.daemon.launch(name, asked.run_config, tags=asked.tags).success for asked in self.settled()
        ]
