"""What is recorded about each instance. benchmarks/library_record.py writes the file."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pydantic import computed_field

from dtopt.support.serialising import Serialisable, derived

PATH = Path(__file__).parent / "catalogue.json"
POINTS = PATH.with_name("points.json")  # the best points that take a search to find
LICENCE = "MIT"

CLOSED_FORM = "closed form"
ONE_MINIMUM = "one minimum"
DUAL_BOUND = "dual bound"
BRANCHING = "branch and bound"
PRICING = "branch and price"
DYNAMIC = "dynamic program"
ENUMERATION = "enumeration"
POLICY_ITERATION = "policy iteration"
PROOFS = {
    CLOSED_FORM: "the optimum is known as a formula",
    ONE_MINIMUM: (
        "the goal and any limit are quasiconvex in the one interval, so a local minimum is global"
    ),
    DUAL_BOUND: "the recorded prices of the limits give a lower bound within 1e-9 of the value",
    BRANCHING: "the schedule search has ruled out every other set of multiples, to 1e-7",
    PRICING: (
        "at prices for the limits each part is minimised alone, and branching has closed the gap "
        "to 2e-8"
    ),
    DYNAMIC: "every plan of dates has been compared, on grids that end fine enough for 1e-10",
    ENUMERATION: "every cheaper plan has been evaluated, and breaks the limit",
    POLICY_ITERATION: "no grade has an interval or a renewal that would gain more than 1e-8",
}


@dataclass(frozen=True)
class Record(Serialisable):
    """One instance's size, source, best value and proof."""

    name: str
    family: str
    variables: int
    integers: int
    constraints: int
    convexity: str  # of the model as exported
    source: str
    study: bool  # whether solve and the other commands take it
    objective: str  # what the exported model minimises
    start_objective: float
    best_objective: float
    best_goal: float  # the downtime or the cost per hour at the best point
    proof: str | None
    prices: list[float]  # the dual certificate, if that is the proof
    checksum: str
    bound_objective: float | None  # no feasible point has a lower objective
    jacobian_nonzeros: int  # of the constraints
    hessian_nonzeros: int  # in the lower triangle of the Lagrangian's
    description: str
    start_rule: str

    @computed_field(alias="class")  # type: ignore[prop-decorator]
    @property
    def kind(self) -> str:
        return "MINLP" if self.integers else "NLP"

    @derived
    def proven(self) -> bool:
        return self.proof is not None

    @derived
    def licence(self) -> str:
        return LICENCE


@cache
def catalogue() -> dict[str, Record]:
    """The records by name."""
    return {
        entry["name"]: Record(**entry) for entry in json.loads(PATH.read_text(encoding="utf-8"))
    }


@cache
def stored_points() -> dict[str, list[float]]:
    """The best points that take a search to find, by name."""
    return dict(json.loads(POINTS.read_text(encoding="utf-8")))
