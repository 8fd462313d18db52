"""What a run took and how far it got, as far as its solver tells."""

import re
from dataclasses import dataclass, replace

from dtopt.solvers.ipopt.executable import work_in

# As Bonmin ends its log, and as AMPL solvers word their messages.
_TREE = re.compile(r"took (\d+) iterations and (\d+) nodes")
_BOUND = re.compile(r"Partial search - .*\(best possible (-?[0-9.]+(?:e[-+]?[0-9]+)?)\)")
_ROOT = re.compile(r"(?m)^NLP0014I +1 +\w+ +\S+ +(\d+)")  # with no whole numbers, there is no tree
_ITERATIONS = re.compile(r"(\d+) iterations")


@dataclass(frozen=True)
class Work:
    """What the solver does not tell is None."""

    iterations: int | None = None
    evaluations: int | None = None  # of the objective
    nodes: int | None = None  # of a branch and bound
    claimed_bound: float | None = None  # on the objective, where that search stopped
    cpu_seconds: float | None = None

    def completed_from(self, log: str, message: str) -> "Work":
        """A solver in a library or a program of its own may only print its counts."""
        if self.iterations is not None:
            return self
        if trees := _TREE.findall(log):
            bound = float(found[1]) if (found := _BOUND.search(log)) else None
            return replace(
                self, iterations=int(trees[-1][0]), nodes=int(trees[-1][1]), claimed_bound=bound
            )
        iterations, evaluations = work_in(log)
        if iterations is None and (stated := _ROOT.search(log) or _ITERATIONS.search(message)):
            iterations = int(stated[1])
        return replace(self, iterations=iterations, evaluations=self.evaluations or evaluations)
