"""What a safety engineer reads from PFDavg."""

import math

from dtopt.support.facts import OfStatedValues
from dtopt.support.figures import figure

_BANDS = (1e-1, 1e-2, 1e-3, 1e-4)
_ROUNDING = 1e-7


def sil_of(pfd_avg: float) -> int:
    """The band of IEC 61508's low-demand mode, or 0 for none.

    A border belongs to the lower band.
    """
    return sum(pfd_avg < limit * (1 - _ROUNDING) for limit in _BANDS)


def safety_note(pfd_avg: float) -> OfStatedValues:
    """PFDavg with its risk reduction factor and its band."""
    sil = sil_of(pfd_avg)
    band = f"in the band of SIL {sil}" if sil else "short of SIL 1"
    # as it is where a limit binds
    if any(abs(pfd_avg / limit - 1) <= _ROUNDING for limit in _BANDS):
        band += f"; any less would be SIL {sil + 1}"
    reduction = 1 / pfd_avg if pfd_avg else math.inf
    return OfStatedValues(
        f"PFDavg is {figure(pfd_avg, 3)}: a risk reduction factor of {figure(reduction, 3)}, "
        f"{band}. PFDavg is only one of a SIL's requirements; fault tolerance and systematic "
        "capability are others."
    )
