"""Finding a study by its path or its name."""

import os
from pathlib import Path

from dtopt.study import Study
from dtopt.study.files import read_study
from dtopt.support.errors import InputError, nearest, suggestion
from dtopt.support.files import PathLike
from dtopt_instances.library import study_named
from dtopt_instances.names import EXAMPLES, LIBRARY_STUDIES, is_instance


def load(source: PathLike) -> Study:
    """Read a study. One that leaves questions open loads too.

    Args:
        source: A file or, if there is no such file, the name of a bundled or generated study.

    Returns:
        The study, frozen. `with_values` gives a changed copy.

    Raises:
        InputError: There is no such study, or one of its keys is wrong.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a {type(source).__name__} is not a study; give a path, a name, or "
            "dtopt.Study(**keys)."
        )
    name = os.fspath(source)
    if os.path.exists(name) and not (
        os.path.isdir(name) and (is_instance(name) or name in EXAMPLES)
    ):
        return read_study(name)
    if study := study_named(name):
        return study
    guesses = (
        [f"{name}.toml"]
        if os.path.isfile(f"{name}.toml")
        else nearest(Path(name).stem, LIBRARY_STUDIES, 3)
    )
    hint = suggestion(guesses) or " Check the path."
    raise InputError(
        f"no such file, and no bundled study of that name.{hint} `dtopt instances` lists them.",
        file=name,
    )
