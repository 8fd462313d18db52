"""The names of the library's instances. Reading one loads no numerical library."""

import re
from dataclasses import dataclass

from dtopt.support.errors import InputError
from dtopt_instances.bundled import STUDIES

RAW = "-raw"

# Bundled studies with other inputs, as their papers and the docs treat them.
VARIANTS: dict[str, tuple[str, dict[str, str]]] = {
    "forklifts-cost": ("forklifts", {"goal.objective": "cost"}),
    "forklifts-budget": ("forklifts", {"goal.limits.cost": "35.2 /h"}),
    "milling-machine-11h": ("milling-machine", {"inspections.PM.downtime": "11 h"}),
    "wearing-unit-cost": ("wearing-unit", {"goal.objective": "cost"}),
}
# Bundled studies that are no benchmark instances, since no one Pyomo model holds over their whole
# range.
EXAMPLES = (
    "ageing-vessel",
    "chute-liner",
    "cooling-fans",
    "culvert",
    "fire-water",
    "pump-motor",
    "shutdown-function",
    "standby-pumps",
)
CASES = tuple(sorted({*STUDIES, *VARIANTS} - set(EXAMPLES)))


@dataclass(frozen=True)
class InstanceFamily:
    """The sizes that a family takes, and those that the library has."""

    counts: str  # what n counts
    least: int
    most: int
    sizes: tuple[int, ...]  # the library has these with seed 1,
    reseeded: tuple[int, ...]  # these with seed 2 as well,
    twins: tuple[int, ...]  # and the raw twins of these
    description: str  # of the instance with {n}
    start: str  # the rule for the starting point


_HALF_THE_DELAY = "each interval as near to half its mean delay as whole multiples allow"
FAMILIES = {
    "coupled": InstanceFamily(
        "inspection types",
        1,
        1000,
        (1, 2, 3, 10, 30, 100, 300),
        (10, 100),
        (1, 10, 100, 300),
        "The availability K_g of a unit with coupled rates, and {n} types of inspection.",
        "each interval at 0.02 sqrt(n) mean times to failure",
    ),
    "degradation": InstanceFamily(
        "stages of wear",
        3,
        20_000,
        (5, 15, 50, 150, 500, 1500, 4000),
        (15, 150),
        (5, 50, 500, 4000),
        "The intervals of a check and a survey, for a unit that wears through {n} stages of a "
        "Markov chain.",
        "both intervals at 2,000 hours",
    ),
    "fleet": InstanceFamily(
        "assets",
        5,
        100_000,
        (5, 10, 30, 100, 300, 1000, 3000, 10_000),
        (10, 100, 1000),
        (10, 100, 1000, 10_000),
        "The inspection frequencies of {n} assets that share limits on labour and on failures.",
        "each interval at its mean delay",
    ),
    "nested": InstanceFamily(
        "levels of service",
        2,
        12,
        (2, 3, 4, 5, 6, 8),
        (3, 4, 6),
        (2, 3, 4, 6),
        "A schedule of {n} levels of service, each at a whole multiple of the one below.",
        "each interval as near to a seventh of its mean delay as whole multiples allow",
    ),
    "onset": InstanceFamily(
        "components",
        2,
        1000,
        (10, 20, 30, 50, 100, 200),
        (20, 50),
        (),
        "The inspection intervals of {n} components that start to wear at a sharp age, and share "
        "one crew.",
        "each interval at half its mean delay",
    ),
    "seasons": InstanceFamily(
        "surveys",
        5,
        100,
        (12, 20, 30, 40, 50, 60),
        (20, 40),
        (),
        "The dates of {n} surveys in the life of an ageing plant, whose lost output has a "
        "seasonal price.",
        "equal gaps",
    ),
    "schedules": InstanceFamily(
        "machines",
        2,
        1000,
        (20, 30, 50, 100, 200),
        (30, 50),
        (),
        "Three nested levels of service for each of {n} machines, under limits on two crafts.",
        _HALF_THE_DELAY,
    ),
    "stops": InstanceFamily(
        "lines",
        2,
        300,
        (6, 10, 15, 25, 40),
        (10, 25),
        (),
        "A programme for {n} lines, each with ten tasks that share its stops, under limits on two "
        "crafts.",
        _HALF_THE_DELAY,
    ),
    "bridge": InstanceFamily(
        "cross-ties",
        1,
        2,
        (1, 2),
        (),
        (),
        "The proof tests of two lines that cross-ties join, {n} in all, under a limit on PFDavg.",
        "every test monthly",
    ),
    "trains": InstanceFamily(
        "trains",
        3,
        9,
        (3, 6),
        (),
        (),
        "The proof tests of {n} unlike trains, of which two are spare, and of their common supply, "
        "under a limit on PFDavg.",
        "every test monthly",
    ),
    "grades": InstanceFamily(
        "grades",
        3,
        20,
        (5, 12),
        (),
        (),
        "An interval after each of {n} grades of wear, and the grade at which to renew.",
        "the longest intervals, and a renewal at the last grade",
    ),
    "measured": InstanceFamily(
        "standard deviations in the mean wear of a life",
        3,
        6,
        (3, 6),
        (),
        (),
        "The interval and the reading at which to renew, for gamma wear with a scatter of 1/{n}.",
        "nine tenths of the longest interval, and the middle of the levels",
    ),
}
HARD_FAMILIES = ("onset", "seasons", "schedules", "stops")

QUICK = (
    "age-replacement",
    "forklifts",
    "forklifts-budget",
    "shutdown-valve",
    "three-level-service",
    "transport-electronics",
    "wearing-unit",
    "coupled-n10-s1",
    "coupled-n100-s1",
    "coupled-n10-s1-raw",
    "degradation-n5-s1",
    "degradation-n50-s1",
    "degradation-n5-s1-raw",
    "fleet-n10-s1",
    "fleet-n100-s1",
    "fleet-n10-s1-raw",
    "nested-n2-s1",
    "nested-n3-s1",
    "nested-n3-s1-raw",
)

_GENERATED = re.compile(
    rf"({'|'.join(FAMILIES)})-n(0|[1-9][0-9]{{0,11}})-s(0|[1-9][0-9]{{0,17}})({RAW})?"
)


@dataclass(frozen=True)
class Recipe:
    """All that a generated instance depends on."""

    family: str
    size: int
    seed: int
    raw: bool = False

    @property
    def stem(self) -> str:
        """The name that twins share, as they share their data."""
        return f"{self.family}-n{self.size}-s{self.seed}"

    @property
    def name(self) -> str:
        return self.stem + RAW * self.raw

    @property
    def is_study(self) -> bool:
        return self.family not in ("fleet", *HARD_FAMILIES) and not self.raw


def recipe_of(name: str) -> Recipe | None:
    """Any size and seed make an instance, whether or not the library lists it."""
    match = _GENERATED.fullmatch(name)
    if not match or (match[4] and not FAMILIES[match[1]].twins):
        return None
    recipe = Recipe(match[1], int(match[2]), int(match[3]), bool(match[4]))
    family = FAMILIES[match[1]]
    if not family.least <= recipe.size <= family.most:
        raise InputError(
            f"{name}: an instance of {recipe.family} has from {family.least} to {family.most:,} "
            f"{family.counts}; choose an n in that range."
        )
    return recipe


def is_instance(name: str) -> bool:
    """Whether it names a bundled case or a generated instance."""
    return name in CASES or recipe_of(name) is not None


_RECIPES = [
    Recipe(name, size, seed, raw)
    for name, family in FAMILIES.items()
    for size in family.sizes
    for seed, raw, sizes in (
        (1, False, family.sizes),
        (1, True, family.twins),
        (2, False, family.reseeded),
    )
    if size in sizes
]
LIBRARY = (*CASES, *(recipe.name for recipe in _RECIPES))
HARD = tuple(recipe.name for recipe in _RECIPES if recipe.family in HARD_FAMILIES)
LIBRARY_STUDIES = (*CASES, *EXAMPLES, *(recipe.name for recipe in _RECIPES if recipe.is_study))
