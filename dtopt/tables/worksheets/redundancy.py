"""An asset's units, such as "duty/standby" or "3x50%", and what they mean for its modes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, quoted
from dtopt.tables.faults import Faults
from dtopt.tables.worksheets.worksheet import HIDDEN, Columns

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


def count_units(modes: Columns, units: Sequence[Redundancy], faults: Faults) -> None:
    """Give each mode `has_spare` and `waits`, from its asset's `units`.

    With no spare, those are its quantity. A set with one counts once.
    """
    is_spared = np.array([each.units > each.needed for each in units], bool)
    is_hidden = modes["kind"] == HIDDEN
    modes["waits"] = is_spared & is_hidden & np.isnan(modes["demand_rate"])
    modes["has_spare"] = is_spared & (~is_hidden | modes["waits"])
    for mode, each in enumerate(units):
        if each.units == 1:
            continue
        quantity = 1 if each.units > each.needed else each.units
        if modes["quantity"][mode] != quantity and not np.isnan(modes["quantity"][mode]):
            faults.add(
                [modes["row"][mode]],
                "the asset's redundancy counts its units already; leave the quantity empty.",
            )
        modes["quantity"][mode] = quantity


def cost_sets(sets: Columns, stated: Sequence[Redundancy], modes: Columns) -> dict[str, Array]:
    """Work out which sets can be costed, and for how many units each mode is.

    Args:
        sets: With their `loss_cost`. They get `needed`, `units`, `running` and `costed`.
        stated: The units of each.
        modes: With their `set`. They get `units`.

    Returns:
        By role, the modes whose set lacks it.
    """
    sets["needed"] = np.array([each.needed for each in stated], int)
    sets["units"] = np.array([each.units for each in stated], int)

    def in_set(holds: Array) -> Array:
        return np.isin(np.arange(len(stated)), modes["set"][holds])

    is_standby = np.array([each.is_standby for each in stated], bool) | in_set(modes["waits"])
    sets["running"] = np.where(is_standby, sets["needed"], sets["units"])
    has_rate = ~np.isnan(modes["rate"])
    lacks = {
        "mtbf": ~in_set(has_rate & ~modes["waits"]) | in_set(modes["waits"] & ~has_rate),
        "failure_cost": in_set(has_rate & np.isnan(modes["failure_cost"])),
        "failure_downtime": in_set(has_rate & np.isnan(modes["failure_downtime"])),
        "loss_cost": np.isnan(sets["loss_cost"]),
    }
    sets["costed"] = ~np.any(list(lacks.values()), axis=0)
    modes["costed"] &= ~modes["waits"] | np.append(sets["costed"], True)[modes["set"]]
    running = np.where(modes["waits"], 0, np.append(sets["running"], 0)[modes["set"]])
    modes["units"] = np.where(modes["has_spare"], running, modes["quantity"])
    return {role: np.append(own, False)[modes["set"]] for role, own in lacks.items()}
