"""What is recorded about each instance. benchmarks/library_record.py writes the file."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pydantic import computed_field

from dtopt.support.serialising import Serialisable, derived

PATH = Path(__file__).parent / "catalogue.json"

CLOSED_FORM, ONE_MINIMUM, DUAL_BOUND, BRANCHING = "closed form", "one minimum", "dual bound", "branch and bound"
PROOFS = {
    CLOSED_FORM: "the optimum is known as a formula",
    ONE_MINIMUM: "the goal and any limit are quasiconvex in the one interval, so a local minimum is global",
    DUAL_BOUND: "the recorded prices of the limits give a lower bound within 1e-9 of the value",
    BRANCHING: "the schedule search has ruled out every other set of multiples, to 1e-7",
}


@dataclass(frozen=True)
class Record(Serialisable):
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

    @computed_field(alias="class")  # type: ignore[prop-decorator]
    @property
    def kind(self) -> str:
        return "MINLP" if self.integers else "NLP"

    @derived
    def proven(self) -> bool:
        return self.proof is not None


@cache
def catalogue() -> dict[str, Record]:
    return {entry["name"]: Record(**entry) for entry in json.loads(PATH.read_text(encoding="utf-8"))}
