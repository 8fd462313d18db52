"""What a safety engineer reads from PFDavg."""

import math

from dtopt.support.facts import Fact

_BANDS, _ROUNDING = (1e-1, 1e-2, 1e-3, 1e-4), 1e-7


class SafetyFigures(Fact):
    pfd_avg: float

    @property
    def risk_reduction(self) -> float:
        return 1 / self.pfd_avg if self.pfd_avg else math.inf

    @property
    def sil(self) -> int:
        """The band of IEC 61508's low-demand mode; 0 for none."""
        return sum(self.pfd_avg < limit * (1 - _ROUNDING) for limit in _BANDS)

    @property
    def is_on_a_border(self) -> bool:
        """As it is where a limit binds. The border belongs to the lower band."""
        return any(abs(self.pfd_avg / limit - 1) <= _ROUNDING for limit in _BANDS)
