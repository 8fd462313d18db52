"""The files that outside solvers read and write: AMPL's .nl and .sol, and GAMS."""

import io
import re
import textwrap
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.core import Constraint, Var, value
from pyomo.repn.plugins.gams_writer import ProblemWriter_gams
from pyomo.repn.plugins.nl_writer import NLWriter

from dtopt.solvers.ipopt.tape import Tape

_LONGEST_NAME = 55  # GAMS takes 63, and its writer and ours may each add an ending


def safe(text: str) -> str:
    """Letters, digits and underscores: a name that no reader can take for anything else."""
    return re.sub(r"[^A-Za-z0-9]+", "_", _unaccented(text)).strip("_")[:_LONGEST_NAME]


def _unaccented(text: str) -> str:
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def _comments(about: Mapping[str, str]) -> list[str]:
    """Plain ASCII, each on one line, and without the $ and % that GAMS acts on."""
    return [
        f"{key}: {re.sub(r'[^!-#&-~]+', ' ', _unaccented(text)).strip()}"
        for key, text in about.items()
    ]


def sizes_of(model: Any) -> dict[str, int]:
    """The counts of variables, constraints and nonzeros."""
    rows = [row.body for row in model.component_data_objects(Constraint)]
    tape = Tape([model.objective.expr, *rows])
    return {
        "variables": sum(1 for _ in model.component_data_objects(Var)),
        "constraints": len(rows),
        "jacobian_nonzeros": int((tape.jacobian_rows > 0).sum()),
        "hessian_nonzeros": len(tape.hessian_structure[0]),
    }


class _Labels:
    """Safe names, which stay distinct even where case is ignored."""

    def __init__(self, model: Any) -> None:
        self._given: dict[int, str] = {}
        self._uses: dict[str, int] = {}
        # so that clashes are numbered in the study's order
        for variable in model.component_data_objects(Var):
            self(variable)

    def __call__(self, component: Any) -> str:
        if id(component) not in self._given:
            index = component.index()
            label = safe(
                f"{component.parent_component().local_name} {'' if index is None else index}"
            )
            uses = self._uses[label.lower()] = self._uses.get(label.lower(), 0) + 1
            self._given[id(component)] = label if uses == 1 else f"{label}__{uses}"
        return self._given[id(component)]


@dataclass(frozen=True)
class Nl:
    """The text of each file by its suffix, and the variables in the order of its columns."""

    texts: dict[str, str]  # by suffix
    variables: list[Any]  # in the file's order
    labels: list[str]


def nl_of(model: Any, title: str, about: Mapping[str, str] | None = None) -> Nl:
    """The model as an .nl file, with its files of names."""
    model.name = safe(title) or "dtopt"
    stream = io.StringIO()
    label = _Labels(model)
    written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
    columns = [label(variable) for variable in written.variables]
    rows = [label(row) for row in (*written.constraints, *written.objectives)]
    # The header tells a reader how long the names are. Pyomo's own names would carry the user's
    # text as it is.
    lengths = " ".join(str(max(map(len, names), default=0)) for names in (rows, columns))
    text = re.sub(r"(?m)^ 0 0(?=\t# max name lengths)", f" {lengths}", stream.getvalue(), count=1)
    # The format has no lines for comments, but every reader passes over the rest of the first.
    text = text.replace(
        "\n", "".join(f" | {comment}" for comment in _comments(about or {})) + "\n", 1
    )
    names = {
        ".row": "".join(f"{row}\n" for row in rows),
        ".col": "".join(f"{name}\n" for name in columns),
    }
    return Nl({".nl": text, **names}, list(written.variables), columns)


def gams_of(model: Any, title: str, about: Mapping[str, str]) -> str:
    """The model and its solve statement, in GAMS."""
    stream = io.StringIO()
    ProblemWriter_gams()(
        model, stream, lambda _: True, {"labeler": _Labels(model), "warmstart": True}
    )
    # Pyomo's report of the status follows the solve, and some readers of GAMS reject it.
    model_and_solve, _, _ = stream.getvalue().partition("\nScalars MODELSTAT")
    return _commented("*", title, about) + model_and_solve


def point_of(model: Any, title: str, about: Mapping[str, str]) -> str:
    """The variables' values under the names of the other files, as SCIP reads a solution."""
    label = _Labels(model)
    lines = [f"{label(each)} {float(each.value)!r}\n" for each in model.component_data_objects(Var)]
    return (
        f"{_commented('#', title, about)}objective value: {float(value(model.objective))!r}\n"
        f"{''.join(lines)}"
    )


def _commented(sign: str, title: str, about: Mapping[str, str]) -> str:
    lines = [
        line
        for comment in _comments(about)
        for line in textwrap.wrap(comment, 110, subsequent_indent="  ")
    ]
    return "".join(f"{sign} {line}\n" for line in (f"{safe(title)}, written by dtopt", *lines))


def read_sol(text: str, count: int) -> tuple[str, list[float]]:
    """The solver's message, and the values of the `count` variables.

    Raises ValueError if they are not there.
    """
    message, *rest = re.split(r"(?m)^Options\s*$", text, maxsplit=1)
    words = rest[0].split() if rest else []
    try:
        options = int(words[0])
        # A count of over four says that a tolerance follows the four sizes, and that two options
        # are left out.
        sizes = 1 + (options - 2 if options > 4 else options)
        duals = int(words[sizes + 1])
        given = int(words[sizes + 3])
        first = sizes + 4 + (options > 4) + duals
        values = [float(word) for word in words[first : first + given]]
    except (IndexError, ValueError):
        raise ValueError("the .sol file cannot be read") from None
    message = " ".join(message.replace("\b", "").split())
    if len(values) != count:
        raise ValueError(
            f"the .sol file has {len(values)} values for {count} variables ({message})"
        )
    return message, values
