"""Finding a study by its path or its name."""

import os
from pathlib import Path

from dtopt.errors import InputError, listed, nearest, quoted
from dtopt.study import Study
from dtopt.study.files import PathLike, read_study
from dtopt_instances import STUDIES, study_path


def load(source: PathLike) -> Study:
    """The study in a file or, if there is no such file, the bundled one of that name."""
    name = os.fspath(source)
    if os.path.exists(name) and not (os.path.isdir(name) and name in STUDIES):
        return read_study(name)
    if name in STUDIES:
        return read_study(study_path(name))
    guesses = [f"{name}.toml"] if os.path.isfile(f"{name}.toml") else nearest(Path(name).stem, STUDIES, 3)
    hint = f"Did you mean {listed(map(quoted, guesses), 'or')}?" if guesses else "Check the path."
    raise InputError(
        f"{name}: no such file, and no bundled study of that name. {hint} `dtopt instances` lists them."
    )
