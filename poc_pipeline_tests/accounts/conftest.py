from unittest import mock

import pytest

from poc_pipeline.pipeline import finality
from poc_pipeline_tests.accounts.office import run
from poc_pipeline_tests.billing.small_root import STEPS, SmallRoot
from poc_pipeline_tests.once import shared_root


@pytest.fixture(autouse=True)
def steady_meters(monkeypatch):
    """So that commands can issue a small root's bills."""
    monkeypatch.setattr(finality, "catalog", lambda: STEPS)


@shared_root
def drafts_2015(path):
    return SmallRoot(path, "2019-04-01", "2019-05-31").run()


@pytest.fixture
def root_2015(drafts_2015, tmp_path):
    """April and May 2019, as drafts."""
    return drafts_2015.copy(tmp_path / "root")


@pytest.fixture
def april_2015(root_2015):
    """The same, for tests that need not run May again."""
    root_2015.extend_to("2019-04-30")
    return root_2015


@shared_root
def issued_2020(path):
    """April to June 2021, with April issued on 3 May."""
    root = SmallRoot(path, "2021-04-01", "2021-06-30")
    root.write("missing_weeks", "week,reason\n2021-04-12,The files were lost\n")
    root.run()
    with mock.patch.object(finality, "catalog", lambda: STEPS):
        run(root, "issue", "2021-04", "--date", "2021-05-03")
    return root
