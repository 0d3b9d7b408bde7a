import shutil

import pytest

from poc_pipeline.orchestration.home import open_instance
from poc_pipeline.pipeline import catalog as step_catalog
from poc_pipeline.publications import catalog as publication_catalog
from poc_pipeline_tests.once import shared_root
from poc_pipeline_tests.orchestration import toy as toy_package
from poc_pipeline_tests.orchestration.daemon import Daemon
from poc_pipeline_tests.orchestration.toy_root import ToyRoot
from poc_pipeline_tests.orchestration.whole_root import june_and_july_built


@pytest.fixture(scope="session")
def empty_history(tmp_path_factory):
    """Making Dagster's databases takes a second, so tests copy them."""
    root = ToyRoot(tmp_path_factory.mktemp("history")).open()
    open_instance(root).dispose()
    return root.dagster_home


@pytest.fixture
def toy(tmp_path, monkeypatch, empty_history):
    """A toy root, with the toy pipeline standing in for the real one throughout this process."""
    monkeypatch.setattr(step_catalog, "steps", toy_package)
    monkeypatch.setattr(publication_catalog, "publications", toy_package)
    _forget_catalogs()
    shutil.copytree(empty_history, tmp_path / "root" / "dagster")
    yield ToyRoot(tmp_path / "root")
    _forget_catalogs()


@shared_root
def june_and_july(path):
    """The smallest real root in which a correction is billed, with every draft built."""
    return june_and_july_built(path)


@pytest.fixture
def daemon(toy, monkeypatch):
    with open_instance(toy.open()) as instance:
        yield Daemon(toy.open(), instance, monkeypatch)


def _forget_catalogs():
    step_catalog.catalog.cache_clear()
    publication_catalog.all_publications.cache_clear()
