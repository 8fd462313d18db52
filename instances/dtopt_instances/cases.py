"""The bundled studies as instances.

Their bounds, starts and multiples are stated here, so that they stay put.
"""

import math
from dataclasses import dataclass

from dtopt_instances.catalogue import ONE_MINIMUM


@dataclass(frozen=True)
class Case:
    """A bundled study's source, and the fixed choices that make it an instance."""

    source: str
    window: tuple[float, float]  # of each free interval, in hours
    start: float
    multiples: tuple[float, ...] = ()  # the best ones; infinity is never
    proof: str | None = None


_FORKLIFTS = Case("Werbińska-Wojciechowska & Zając", (3, 2000), 500, proof=ONE_MINIMUM)
_MILLING = Case("Lv & Wang", (30, 20_000), 2160, proof=ONE_MINIMUM)
_WEARING = Case("made up", (10, 1e5), 5000)

# The delay-time cases have one minimum because no repair weighs more than its failure, and age
# replacement because its hazard rate rises.
SETTINGS = {
    "age-replacement": Case("textbook", (200, 1500), 1200, proof=ONE_MINIMUM),
    "bearing": Case("made up", (150, 1200), 1000, (math.inf, 1)),
    "forklifts": _FORKLIFTS,
    "forklifts-16": Case("Werbińska-Wojciechowska", (3, 5000), 1000, proof=ONE_MINIMUM),
    "forklifts-budget": _FORKLIFTS,
    "forklifts-cost": _FORKLIFTS,
    "milling-machine": _MILLING,
    "milling-machine-11h": _MILLING,
    "shutdown-valve": Case("made up", (10, 20_000), 4380, (1, 6)),
    "three-level-service": Case("made up", (10, 1000), 400, (1, 4, 16), ONE_MINIMUM),
    "transport-electronics": Case("Rosiński", (1e3, 1e7), 8760),
    "wearing-unit": _WEARING,
    "wearing-unit-cost": _WEARING,
}
