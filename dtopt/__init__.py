"""dtopt decides how often to inspect equipment, and checks each answer with two solvers."""

from typing import TYPE_CHECKING, Any

from dtopt.support.errors import InputError

if TYPE_CHECKING:
    from dtopt.api.functions import (
        calendar,
        evaluate,
        fit,
        formulate,
        pareto,
        plan_fleet,
        plot,
        programme,
        review,
        simulate,
        solve,
        state_graph,
        sweep,
    )
    from dtopt.study import Study
    from dtopt_instances.loading import load

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Study",
    "calendar",
    "evaluate",
    "fit",
    "formulate",
    "load",
    "pareto",
    "plan_fleet",
    "plot",
    "programme",
    "review",
    "simulate",
    "solve",
    "state_graph",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """The numerical libraries load on first use, so that `dtopt --help` starts at once."""
    if name not in __all__:
        raise AttributeError(f"module 'dtopt' has no attribute {name!r}")
    from dtopt.api import functions

    return getattr(functions, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
