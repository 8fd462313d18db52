"""One running app for all the tests, since its workers take seconds to warm up."""

import pytest
from running_app import RunningApp


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with RunningApp(tmp_path_factory.mktemp("plant")) as running:
        yield running
