"""Dagster's entry point, for the data root that POC_DATA names, or else ./data."""

from poc_pipeline.orchestration.assembly import build_definitions
from poc_pipeline.pipeline.root import DataRoot

defs = build_definitions(DataRoot.open())
