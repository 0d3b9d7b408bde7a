"""The names by which a dagster.yaml from release 0.1 finds its storage, until `poc` writes it again."""

from poc_pipeline.orchestration.instance import EventLog, Runs

__all__ = ["EventLog", "Runs"]
