"""What a safety engineer reads from PFDavg."""

import math

from dtopt.support.facts import Fact


class SafetyFigures(Fact):
    pfd_avg: float

    @property
    def risk_reduction(self) -> float:
        return 1 / self.pfd_avg if self.pfd_avg else math.inf

    @property
    def sil(self) -> int:
        """The band of IEC 61508's low-demand mode; 0 for none."""
        return sum(self.pfd_avg < limit for limit in (1e-1, 1e-2, 1e-3, 1e-4))
