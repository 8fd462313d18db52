"""The examples of the pages of 9f470bf that have been rewritten since. They keep working."""

import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize("page", sorted((HERE / "9f470bf").glob("*.md.txt")), ids=lambda p: p.name)
def test_a_released_page_still_runs(page, tmp_path):
    command = [sys.executable, HERE.parent / "run_page.py", page]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-3000:]
