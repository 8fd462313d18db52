"""An asset's units as a worksheet states them, such as "duty/standby" or "3x50%"."""

import math
import re
from dataclasses import dataclass

from dtopt.support.errors import InputError, quoted

_MOST_UNITS = 100


@dataclass(frozen=True)
class Redundancy:
    """A set of like units.

    Attributes:
        needed: How many must work.
        units: How many there are.
        is_standby: Whether it says that the spares wait.
    """

    needed: int
    units: int
    is_standby: bool = False


def redundancy_in(text: str) -> Redundancy:
    """Read one cell."""
    words = re.sub(r"stand[- ]by", "standby", text.lower())
    is_standby = "standby" in words
    counts = re.sub(r"[\s,()]|standby", "", words)
    needed = units = 0
    if re.fullmatch(r"((duty|assist) ?[/+ -] ?)+standby( ?[/+ -] ?standby)*", words):
        needed = len(re.findall("duty|assist", words))
        units = needed + words.count("standby")
    elif found := re.fullmatch(r"(\d{1,3})[x×*]([1-9]\d{0,2}(?:[.,]\d+)?)%", counts):
        needed = max(math.ceil(100 / float(found[2]) - 0.05), 1)  # three of 33 % are enough
        units = int(found[1])
    elif found := re.fullmatch(r"(\d{1,3})(?:oo|of|outof)(\d{1,3})", counts):
        needed, units = map(int, found.groups())
    elif found := re.fullmatch(r"(\d{1,2})\+(\d)", counts):
        needed = int(found[1])
        units = needed + int(found[2])
    elif counts in ("single", "simplex", "nospare"):
        needed = units = 1
    if not 1 <= needed <= units <= _MOST_UNITS:
        raise InputError(
            f"{quoted(text)} does not say how many units there are and how many are needed; write "
            "duty/standby, 2x100%, 3x50%, 2oo3, 1oo2 standby or none."
        )
    return Redundancy(needed, units, is_standby)
