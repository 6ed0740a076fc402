"""Fixtures for what the tests need from outside. In CI, a missing one is a failure."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("CSHIFT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        missing("CSHIFT_TEST_DATA does not name the folder of real test data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def rscript():
    return shutil.which("Rscript") or missing("R is not installed; `make test` installs it")
