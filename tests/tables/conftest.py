from functools import partial

import pytest

from dtopt.api.flags import as_flag
from dtopt.support.options import spelled_by


@pytest.fixture(autouse=True)
def flags_in_messages():
    """Messages name options as the command line does."""
    with spelled_by(partial(as_flag, "fit")):
        yield
