"""Meter files are lines of `day,mwh`. The quarter's rate is a number in registers/rate.txt."""

from datetime import date

import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.step import Check, DatedFolder, Need, step
from poc_pipeline.publications.publication import Publication
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.tabular.model import Register

MWH = Field("mwh", Type.INTEGER, "Energy.", "MWh", maximum=1000)
PAISE = Field("amount_paise", Type.INTEGER, "Money.", "paise")


def _lines(source):
    try:
        cells = [line.split(",") for line in source.text().split()]
        return [(date.fromisoformat(day), int(mwh)) for day, mwh in cells]
    except ValueError:
        raise InputError(source.name, "line 1", "this is not a reading.") from None


def _covers(source):
    days = [day for day, _ in _lines(source)]
    return (min(days), max(days)) if days else None


METERS = DatedFolder("meters", _covers)


@step(
    Cadence.WEEK,
    "meters",
    tables=[Table("readings", "Readings.", [Field("file", Type.TEXT, "Its file."), MWH])],
    dated_folders=[METERS],
    checks=[Check("is_positive", "None is negative."), Check("is_small", "None is large.", blocking=False)],
)
def readings(build):
    """Each reading."""
    rows = [(file.name, mwh) for file in build.dated_files(METERS) for _, mwh in _lines(file)]
    if not rows:
        raise InputError("inputs/meters", None, "no file covers the week.")
    frame = pd.DataFrame(rows, columns=["file", "mwh"])
    build.check("is_positive", frame.mwh.min() >= 0, f"The least is {frame.mwh.min()}.")
    if len(frame) > 1:
        build.check("is_small", frame.mwh.max() < 100, f"The most is {frame.mwh.max()}.")
    build.note(f"The first file is {frame.file[0]}.")
    return frame


@step(Cadence.WEEK, "meters", tables=[Table("totals", "Sums.", [MWH])], needs=["readings"])
def totals(build):
    """The week's energy."""
    return pd.DataFrame({"mwh": [build.table("readings").mwh.sum()]})


@step(
    Cadence.WEEK, "meters", tables=[Table("slab_count", "A rule.", [Field("count", Type.INTEGER, "Slabs.")])]
)
def slab_count(build):
    """Needs no other step."""
    return pd.DataFrame({"count": [build.parameter("slabs.count")]})


@step(
    Cadence.QUARTER,
    "rates",
    tables=[Table("rates", "The rate.", [PAISE])],
    registers=[Register("rate", "", ())],
)
def rates(build):
    """The rate for a MWh."""
    source = build.file("registers/rate")
    if source is None:
        raise InputError("inputs/registers/rate.txt", None, "there is no such file.")
    return pd.DataFrame({"amount_paise": [int(source.text())]})


@step(Cadence.WEEK, "billing", tables=[Table("priced", "Its price.", [PAISE])], needs=["totals", "rates"])
def priced(build):
    """Energy times rate."""
    return pd.DataFrame({"amount_paise": build.table("totals").mwh * build.table("rates").amount_paise})


@step(
    Cadence.MONTH,
    "billing",
    tables=[Table("owed", "All that is owed so far.", [PAISE])],
    needs=["priced", Need("owed", -1, -1)],
)
def owed(build):
    """The weeks that start in the month, and what was owed before."""
    month, before = build.period, build.period.shifted(-1)
    weeks = [week for week in month.overlapping(Cadence.WEEK) if week.start >= month.start]
    parts = [
        build.tables("priced", filter(build.includes, weeks)),
        build.tables("owed", filter(build.includes, [before])),
    ]
    return pd.DataFrame({"amount_paise": [sum(part.amount_paise.sum() for part in parts)]})


def _page(root, week):
    return {"total.txt": str(Revision.required(root.store, "totals", week).table().mwh[0])}


PAGE = Publication("page", "The week's total.", Cadence.WEEK, ("totals",), _page)
