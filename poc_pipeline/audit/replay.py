"""Works a stored revision out again, for the tables that its release did not keep."""

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.step import Frames
from poc_pipeline.store.schema import Type
from poc_pipeline.store.store import DamagedStoreError

# A line is compared by itself when it is explained, so one that differs does not hide the others' working.
_COMPARED_BY_LINE = ("assessed_lines", "bill_lines")


def replayed(revision: Revision, build: Build) -> Frames:
    """Its step's tables, with the parameters that it recorded. Nothing, if they are not what it stored."""
    step = catalog().steps[revision.manifest.asset]
    try:
        result = step.calculate(build)
    except DamagedStoreError:
        raise
    except PocError:
        return {}
    assert not isinstance(result, pd.DataFrame), "a step that has gained a table has several"
    frames = {name: frame for name, frame in result.items() if isinstance(frame, pd.DataFrame)}
    if step.name not in _COMPARED_BY_LINE:
        whole = [field.name for field in step.tables[0].fields if field.type is Type.INTEGER]
        if frames[step.name][whole].to_numpy().tolist() != revision.table()[whole].to_numpy().tolist():
            return {}
    return frames
