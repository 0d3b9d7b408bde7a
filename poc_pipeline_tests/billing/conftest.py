import pytest

from poc_pipeline_tests.billing.small_root import SmallRoot
from poc_pipeline_tests.once import shared_root


@shared_root
def april(path):
    """The worked example, run."""
    return SmallRoot(path).run()


@pytest.fixture
def april_copy(april, tmp_path):
    return april.copy(tmp_path / "root")


@shared_root
def drafts(path):
    """June and July, so that the second has a part 3."""
    return SmallRoot(path, "2019-06-01", "2019-07-31").run()


@pytest.fixture
def issued(drafts, tmp_path):
    """With June issued."""
    root = drafts.copy(tmp_path / "root")
    root.issue("2019-06")
    return root
