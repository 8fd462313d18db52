"""What the user states, and the few types that every layer shares."""

from dtopt.study.base import Study
from dtopt.study.component import ComponentStudy
from dtopt.study.delay_time import DelayTimeStudy
from dtopt.study.graph import AvailabilityStudy, GraphStudy
from dtopt.study.hidden_failure import HiddenFailureStudy
from dtopt.study.life import LifeStudy
from dtopt.study.metrics import METRICS, PER_HOUR, Amounts, Goal, Metrics
from dtopt.study.plan import Intervals, Plan, Policy
from dtopt.study.system import SystemStudy
from dtopt.study.wear import WearStudy

__all__ = [
    "METRICS",
    "PER_HOUR",
    "Amounts",
    "AvailabilityStudy",
    "ComponentStudy",
    "DelayTimeStudy",
    "Goal",
    "GraphStudy",
    "HiddenFailureStudy",
    "Intervals",
    "LifeStudy",
    "Metrics",
    "Plan",
    "Policy",
    "Study",
    "SystemStudy",
    "WearStudy",
]
