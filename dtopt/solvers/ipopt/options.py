"""IPOPT's options as users state them, in the types that IPOPT insists on."""

import math
import re
import shlex
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dtopt.support.errors import InputError

Setting = int | float | str
DEFAULTS: dict[str, Setting] = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "bound_relax_factor": 0.0,
    "mu_init": 1e-4,
    "mumps_pivot_order": 6,
    "max_iter": 1000,
    "print_level": 0,
    "sb": "yes",
}
# IPOPT cannot be asked for an option's type, and prints a complaint at a wrong guess. These end the
# whole ones.
_WHOLE = re.compile(
    r"(iters?|iter_max|steps|levels?|trigger|resets|max_soc|soc_method|variables|history|skipping|index|pivot_order|size"
    r"|amalgamation|flag|page|maxstore|nemin|msglvl|row_fill|corrections|percent|mumps_\w*scaling|communicator)$"
)


def settings_of(options: Mapping[str, Any]) -> dict[str, Setting]:
    """The defaults, under the options of a file that `option_file_name` names, under the other
    options.
    """
    stated = {
        str(key).removeprefix("OF_"): value for key, value in options.items() if value is not None
    }
    from_file = _read(path) if (path := stated.pop("option_file_name", "")) else {}
    return DEFAULTS | {key: _typed(key, value) for key, value in (from_file | stated).items()}


def options_in(text: str) -> dict[str, str]:
    """Such as "tol=1e-8 max_iter=50", or the lines of an options file."""
    try:
        words = shlex.split(
            re.sub(r"(?m)(^|\s)(\w+)\s*=", r"\1\2 ", text).replace("\\", "\\\\"), comments=True
        )
        return dict(zip(words[::2], words[1::2], strict=True))
    except ValueError:
        raise InputError(
            "IPOPT's options are not in pairs; give a name and a value for each."
        ) from None


def refusal(key: str, setting: object) -> InputError:
    """The error for an option that IPOPT does not take."""
    return InputError(
        f"IPOPT does not take the option {key}={setting}; check its name and its value."
    )


def _read(path: Any) -> dict[str, str]:
    try:
        return options_in(Path(path).read_text(encoding="utf-8-sig", errors="replace"))
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror}); check option_file_name.", file=path
        ) from None


def _typed(key: str, value: Any) -> Setting:
    if not re.fullmatch(r"[\w.]+", key) or re.search(r'["\n]', str(value)):
        raise refusal(key, value)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    is_number = isinstance(value, Real) or re.fullmatch(
        r"(?i)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", str(value)
    )
    if not is_number or key == "output_file":
        return str(value)
    number = float(value)
    if math.isnan(number) or (
        _WHOLE.search(key) and not (number.is_integer() and abs(number) < 2**31)
    ):
        raise refusal(key, value)
    return int(number) if _WHOLE.search(key) else min(max(number, -1e300), 1e300)
