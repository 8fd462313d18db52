"""All that a model from another package needs. docs/extending.md builds one."""

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch
from dtopt.engine.registry import REGISTRY, Entry
from dtopt.models.protocol import Detail, Model
from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.study import Amounts, Plan, Study
from dtopt.study.fields import Amount, Probability, Rate, Time
from dtopt.study.parts import Effects, Part, Task, Visit
from dtopt.support.facts import Caution
from dtopt_formulations.blocks import Formulation, weighted

__all__ = [
    "REGISTRY",
    "Amount",
    "Amounts",
    "Caution",
    "Coverage",
    "Detail",
    "Effects",
    "Entry",
    "Events",
    "Formulation",
    "Model",
    "Part",
    "Plan",
    "PlanSearch",
    "Probability",
    "Rate",
    "Stretches",
    "Study",
    "Task",
    "Time",
    "Visit",
    "booked",
    "explore_listed",
    "weighted",
]
