"""The public functions."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from poc_pipeline.allocation.methods import Method
from poc_pipeline.audit.bills import find_bills, find_dic
from poc_pipeline.audit.explain.bill import TOP, Explainer
from poc_pipeline.audit.records import Records
from poc_pipeline.meters.loose import LooseFiles, readings_table
from poc_pipeline.network.read import read_case
from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.pipeline import sql as stored
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.scenarios.setting import Preparer, Setting
from poc_pipeline.scenarios.study_tables import NODE_COLUMNS
from poc_pipeline.sources import Source, read_sources
from poc_pipeline.statements.check import findings_table
from poc_pipeline.statements.loose import load_statements
from poc_pipeline.statements.model import charges_table


def query(sql: str, data: Path | str | None = None) -> pd.DataFrame:
    """A read-only query over a data root's current tables, as `poc sql` runs it."""
    batches = list(stored.query(DataRoot.open(data).store, sql))
    return pa.Table.from_batches(batches).to_pandas(date_as_object=False)


def study(case: Path | str, line_costs: Path | str | None = None) -> pd.DataFrame:
    """Each node's charge and loss by the Hybrid method, as in the `nodes.csv` of `poc study`.

    Without `line_costs`, each branch costs Rs 1,00,000. Warnings about the inputs are in `attrs["notes"]`.
    """
    setting = Setting(line_costs=Source.read(line_costs) if line_costs else None)
    prepared = Preparer(setting).prepare(read_case(read_sources(case)))
    nodes = Method.HYBRID.allocate(prepared.study).nodes[NODE_COLUMNS]
    nodes.attrs["notes"] = list(prepared.notes)
    return nodes


def read_statements(*files: Path | str, dics: Path | str | None = None) -> pd.DataFrame:
    """Each DIC's MW and charges in published statements, as `poc statement read` prints them."""
    return in_rupees(charges_table(load_statements(files, dics)))


def check_statements(*files: Path | str, dics: Path | str | None = None) -> pd.DataFrame:
    """The figures that do not follow from the rest, as `poc statement check` prints them. Often empty."""
    return in_rupees(findings_table(load_statements(files, dics)))


def read_meters(*files: Path | str, master: Path | str | None = None) -> pd.DataFrame:
    """Each meter's readings by block, from files, folders or zips, as `poc meters read` prints them.

    Warnings about the files are in `attrs["notes"]`.
    """
    notes: list[str] = []
    sources = [source for file in files for source in read_sources(file)]
    loose = LooseFiles(sources, master=Source.read(master) if master else None)
    readings = readings_table(loose, keep_conflicts=False, note=notes.append)
    readings.attrs["notes"] = notes
    return readings


def explain(dic: str, month: str, data: Path | str | None = None, top: int | None = TOP) -> pd.DataFrame:
    """A bill as `poc explain` shows it, with a row for each term. `parent` is the index of the term above.

    The rows with `is_part` add up to their parent's `value`. With `top=None`, no list is cut short.
    """
    root = DataRoot.open(data)
    bills = find_bills(root, Records(root.store), month)
    return Explainer(bills, top).bill(find_dic(dic, bills)).as_frame()
