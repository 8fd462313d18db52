import itertools
from functools import partial

import numpy as np
import pytest

from dtopt.api.flags import as_flag
from dtopt.support.options import spelled_by


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def saved(tmp_path):
    """Writes a log, given as text or as a frame, and returns its path."""
    paths = (tmp_path / f"log{number}.csv" for number in itertools.count())

    def saved(log):
        path = next(paths)
        path.write_text(log if isinstance(log, str) else log.write_csv())
        return path

    return saved


@pytest.fixture(autouse=True)
def flags_in_messages():
    """Messages name options as the command line does."""
    with spelled_by(partial(as_flag, "fit")):
        yield
