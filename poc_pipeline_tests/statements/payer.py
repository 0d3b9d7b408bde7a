"""A payer's data root, made by following the guide for a state."""

import re

import numpy as np
import pandas as pd

from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.sql import connect
from poc_pipeline_tests.statements.samples import month
from poc_pipeline_tests.steps import refresh
from poc_pipeline_tests.support import PROJECT

GUIDE = (PROJECT / "docs/guides/state.md").read_text(encoding="utf-8")
FORMS = dict(re.findall(r"^`(\w+\.csv)`.*?```csv\n(.*?)```", GUIDE, re.MULTILINE | re.DOTALL))
MW_PER_WH = 2 * 3000 * 3636.3636 / 1e6 * 4
USUAL_WH = 50.0
PEAK_WH = 57.0


def published(billing_month, **changes):
    return month(billing_month, **changes).replace("Capital", "Delhi")


def fill_in(path):
    """The guide's forms, and two meters that peak each day from 18:00 to 22:00."""
    for name, text in FORMS.items():
        (path / "inputs/registers" / name).write_text(text, encoding="utf-8")
    day_wh = np.full(96, USUAL_WH)
    day_wh[18 * 4 : 22 * 4] = PEAK_WH
    for week in DataRoot.open(path).periods(Cadence.WEEK):
        text = weekly_text(
            ["NP-1001-A", "NP-1002-A"], week.start, np.tile(day_wh, (2, 7)), np.full(672, 50.0)
        )
        (path / f"inputs/meters/{week.label}.npc").write_bytes(text)


def deviation_paise(rows, drawers=("Delhi",)):
    """February 2025 by hand: 16 blocks a day beyond the GNA, and on one day beyond the T-GNA too."""
    own = rows[rows["dic"].isin(drawers)]
    rate_rs = round(1.25 * own.filter(like="_rs").sum().sum() / own["mw"].sum() / (28 * 96), 2)
    return round(100 * rate_rs * (28 * 16 * round(PEAK_WH * MW_PER_WH - 4800, 3) - 16 * 150))


def run(path):
    """Whatever is missing or stale, without Dagster. Returns the warnings."""
    root = DataRoot.open(path)
    periods = [*root.periods(Cadence.WEEK), *root.periods(Cadence.MONTH)]
    work = [(step, period) for period in periods for step in catalog().of_cadence(period.cadence)]
    return [check.message for made in refresh(root, work) for check in made.checks if not check.passed]


def table(path, name) -> pd.DataFrame:
    with connect(DataRoot.open(path).store, [name]) as database:
        return database.sql(f"FROM {name}").df()
