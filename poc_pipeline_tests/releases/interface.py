"""The names that programs may rely on, one to a line."""

import typer

import poc_pipeline
from poc_pipeline.audit.bills import find_bills
from poc_pipeline.audit.diff import difference
from poc_pipeline.audit.explain.bill import Explainer
from poc_pipeline.audit.explain.document import explanation_json
from poc_pipeline.audit.records import Records
from poc_pipeline.cli.main import build_app
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.support import poc


def declared_names():
    """Commands and flags, the Python API, assets, tables, registers, and the values that columns take."""
    names = {f"api {name}" for name in poc_pipeline.__all__}
    names |= set(_command_names(typer.main.get_command(build_app()), "poc"))
    for step in catalog().steps.values():
        names.add(f"asset {step.name}")
        for table in step.tables:
            for field in table.fields:
                names.add(f"column {table.name}.{field.name} {field.type}")
                names |= {f"value {table.name}.{field.name} {choice}" for choice in field.choices}
    for register in catalog().registers.values():
        names |= {f"register {register.name}.{column.name}" for column in register.columns}
    return names


def _command_names(command, path):
    yield f"command {path}"
    for parameter in command.params:
        flags = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"flag {path} {flag}" for flag in flags if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command_names(inner, f"{path} {name}")


def dagster_names(definitions):
    repository = definitions.get_repository_def()
    return {
        *(f"dagster asset {key.to_user_string()}" for key in repository.asset_graph.get_all_asset_keys()),
        *(f"dagster job {job.name}" for job in repository.get_all_jobs() if not job.name.startswith("_")),
        *(f"dagster schedule {schedule.name}" for schedule in repository.schedule_defs),
        *(f"dagster sensor {sensor.name}" for sensor in repository.sensor_defs),
    }


def printed_names(root, first, second):
    """The keys of `explain` and `diff` as JSON, by kind of node, and the values that bills hold."""
    names = set()
    for column in ("bill_lines.component", "bill_lines.subject", "ledger.cause"):
        table, name = column.split(".")
        values = poc("sql", f"SELECT DISTINCT {name} FROM {table} WHERE {name} != ''", "--data", root).table()
        names |= {f"stored {column} {value}" for value in values[name]}
    opened = DataRoot.open(root)
    records = Records(opened.store)
    months = [find_bills(opened, records, month) for month in (first, second)]
    # As the commands print them, but with each revision read once for all the bills.
    for dic in months[1].lines["dic"].unique():
        trees = [
            ("explain", explanation_json(opened, bills, Explainer(bills).bill(dic), None)) for bills in months
        ]
        trees.append(("diff", difference(dic, *months, 10).as_json()))
        names |= {f"json {command} {key}" for command, tree in trees for key in _keys(tree)}
    return names


def _keys(node):
    for key, value in node.items():
        yield f"{node['kind']}.{key}" if key not in ("detail", "marks", "parts", "grounds") else key
        if isinstance(value, dict):
            yield from (f"{node['kind']}.{key}.{inner}" for inner in value)
    for child in node.get("parts", []) + node.get("grounds", []):
        yield from _keys(child)
