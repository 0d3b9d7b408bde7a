"""Dagster's entry point, for the data root that POC_DATA names, or else ./data."""

from poc_pipeline.tuning import tune_process

# Before the imports, which every run from the UI pays for.
tune_process()

from poc_pipeline.orchestration.assembly import build_definitions  # noqa: E402
from poc_pipeline.pipeline.root import DataRoot  # noqa: E402

defs = build_definitions(DataRoot.open())
