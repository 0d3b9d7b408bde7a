import pytest

from poc_pipeline_tests.billing.small_root import SmallRoot


@pytest.fixture(scope="session")
def april(tmp_path_factory):
    """The worked example, run. Read only."""
    return SmallRoot(tmp_path_factory.mktemp("april") / "root").run()


@pytest.fixture
def april_copy(april, tmp_path):
    return april.copy(tmp_path / "root")
