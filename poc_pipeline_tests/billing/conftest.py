import pytest

from poc_pipeline_tests.billing.small_root import SmallRoot


@pytest.fixture(scope="session")
def april(tmp_path_factory):
    """The worked example, run. Read only."""
    return SmallRoot(tmp_path_factory.mktemp("april") / "root").run()


@pytest.fixture
def april_copy(april, tmp_path):
    return april.copy(tmp_path / "root")


@pytest.fixture(scope="session")
def drafts(tmp_path_factory):
    """June and July, so that the second has a part 3. Read only."""
    return SmallRoot(tmp_path_factory.mktemp("drafts") / "root", "2019-06-01", "2019-07-31").run()


@pytest.fixture
def issued(drafts, tmp_path):
    """With June issued."""
    root = drafts.copy(tmp_path / "root")
    root.issue("2019-06")
    return root
