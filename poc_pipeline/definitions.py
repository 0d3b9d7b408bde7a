"""Dagster's entry point, for the data root that POC_DATA names, or else ./data."""

from poc_pipeline.collector import collect_less_often

# Before the imports, which every run from the UI pays for.
collect_less_often()

from poc_pipeline.orchestration.assembly import build_definitions  # noqa: E402
from poc_pipeline.pipeline.root import DataRoot  # noqa: E402

defs = build_definitions(DataRoot.open())
