import gc
import os
import shutil
import signal

import pytest
from hypothesis import HealthCheck, settings

from poc_pipeline_tests.demo.built import built_demo, copy_root

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
# A background job ignores Ctrl-C. Dagster would copy that to SIGTERM, and our servers would inherit it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# No test loses power, and waiting for the disk takes a twentieth of the time.
os.fsync = lambda descriptor: None

# The longest files start first, so that neither worker is left alone with one at the end.
LONGEST = [
    "test_month_in_a_browser",
    "test_results",
    "test_releases",
    "test_cluster",
    "test_a_random_year",
    "test_guides",
    "test_safety",
    "test_random_histories",
    "test_events_of_a_year",
    "test_data_root",
]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [*LONGEST, item.path.stem].index(item.path.stem))
    gc.freeze()


@pytest.fixture(scope="session")
def demo_root(tmp_path_factory):
    """The path of the default demo, built once for all workers. Read it, and change nothing in it."""
    return built_demo(tmp_path_factory).root


@pytest.fixture(scope="session")
def demo_outcome(tmp_path_factory):
    """What that run of `poc demo` printed."""
    return built_demo(tmp_path_factory).outcome


@pytest.fixture
def demo_copy(demo_root, tmp_path):
    """The path of a test's own copy of the default demo, to change at will."""
    yield copy_root(demo_root, tmp_path / "demo")
    shutil.rmtree(tmp_path / "demo", ignore_errors=True)
