"""Writing studies and instances as files that any solver can read."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import model_serializer

from dtopt.analysis.formulate import formulate
from dtopt.analysis.problems import condensed
from dtopt.engine.check import ipopt_path
from dtopt.engine.ipopt.plan_model import INTERPOLATED, not_interpolated
from dtopt.engine.optimum import is_constant, space_for
from dtopt.engine.registry import cautions_on
from dtopt.engine.results import Answer, Check
from dtopt.engine.search import Search
from dtopt.library.formats import gams_of, nl_of, point_of, sizes_of
from dtopt.library.problems import problem_named
from dtopt.library.reference import best_point, record_of
from dtopt.study import Study
from dtopt.support import progress
from dtopt.support.errors import InputError, ask
from dtopt.support.facts import Caution, Remark
from dtopt.support.files import PathLike, check_output, writing
from dtopt.support.options import option
from dtopt.support.serialising import Internal, UnlessEmpty, named
from dtopt_formulations.blocks import INTERPOLATED_TO, interpolation_error
from dtopt_instances.angles import restate_in_angles
from dtopt_instances.catalogue import Record

SUFFIXES = {".nl": (".nl", ".row", ".col"), ".gms": (".gms",)}
TABLE = "instances.csv"
SOLUTIONS = "dtopt.solu"
POINT = ".best.sol"  # a solver would write its own answer over a plain .sol
# So that the first columns of the table keep their places.
_LAST_COLUMNS = (
    "bound_objective",
    "jacobian_nonzeros",
    "hessian_nonzeros",
    "description",
    "start_rule",
    "licence",
)


@dataclass(frozen=True)
class Export(Answer):
    """The files that were written of one model, and its size."""

    name: str
    files: list[Path]
    variables: int
    constraints: int
    jacobian_nonzeros: int
    hessian_nonzeros: int
    objective: str
    record: Record | None = None  # of an instance
    point_file: UnlessEmpty[Path | None] = None
    study: Internal[Study | None] = None
    variables_in_words: Internal[str] = ""

    @model_serializer(mode="wrap")
    def _flat(self, serialised: Callable[["Export"], dict[str, Any]]) -> dict[str, Any]:
        own = serialised(self)
        return (own.pop("record") or {}) | own


@dataclass(frozen=True)
class LibraryExport(Answer):
    """The files that were written of several instances."""

    folder: Internal[Path]
    records: Annotated[list[Record], named("instances")]
    files: list[Path]
    point_files: list[Path]


def export_instance(name: str, path: PathLike) -> Export:
    """Write one instance, and its best point beside it."""
    files = _files(path, name)
    point_file = check_output(files[0].with_suffix(POINT))
    record = _write_instance(name, files, point_file)
    sizes = record.variables, record.constraints, record.jacobian_nonzeros, record.hessian_nonzeros
    return Export(name, files, *sizes, record.objective, record, point_file)


def export_study(study: Study, path: PathLike, source: PathLike) -> Export:
    """The model of `formulate`. `source` is the study's file or name."""
    files = _files(path, Path(source).stem, [source])
    goal = study.resolved_goal
    ask(study.questions())
    modelled = condensed(study)
    space = space_for(modelled, goal)
    what = " + ".join(goal.weights)
    if study.tasks and is_constant(space, goal):
        raise InputError(
            f"{what} does not depend on the intervals in this study, so a solver would have "
            "nothing to do. State the effects that make it up, or choose another objective.",
            key="goal",
        )
    model = formulate(modelled, params=False)
    name = study.name or Path(source).stem
    restate_in_angles(model)
    about = {
        "Description": f'The {study.model} study "{name}". It minimises ln({what}).',
        "Source": Path(source).name,
        "Licence": "that of the study; dtopt adds no terms",
    }
    write_texts(_texts(model, name, about, files))
    sizes: dict[str, Any] = sizes_of(model)
    said = [*_caveats(model, Search(space, goal)), *cautions_on(study)]
    if modelled.scenarios:
        said.append(
            f"The objective and the limits are means over {len(modelled.scenarios)} weighted "
            "scenarios of [uncertain], which have the optimum of them all."
        )
    variables = ipopt_path(space.model.study).variables
    return Export(
        name,
        files,
        objective=f"ln({what})",
        study=study,
        variables_in_words=variables,
        facts=said,
        **sizes,
    )


def export_library(names: Sequence[str], folder: PathLike) -> LibraryExport:
    """Each instance in both formats and with its best point; and a table of them all, with their
    best values.
    """
    import polars as pl

    from dtopt.tables.writing import write_table

    if Path(folder).suffix.lower() in SUFFIXES and not os.path.isdir(folder):
        raise InputError(
            f"several instances go into a folder; give {option('out')} the name of one.",
            file=folder,
        )
    folder = made_folder(folder)
    files = []
    records = []
    for name in progress.track(names, "Writing instances", len(names)):
        own = [folder / f"{name}{suffix}" for suffixes in SUFFIXES.values() for suffix in suffixes]
        records.append(_write_instance(name, own, folder / f"{name}{POINT}"))
        files += own
    types = {"proof": pl.String, "bound_objective": pl.Float64}
    table = pl.DataFrame([record.to_dict() for record in records], schema_overrides=types).drop(
        "prices"
    )
    write_table(table.select(pl.exclude(_LAST_COLUMNS), *_LAST_COLUMNS), folder / TABLE)
    lines = [f"{'=opt=' if r.proof else '=best='} {r.name} {r.best_objective!r}\n" for r in records]
    lines += [
        f"=bestdual= {r.name} {r.bound_objective!r}\n"
        for r in records
        if r.bound_objective and not r.proof
    ]
    write_texts({folder / SOLUTIONS: "".join(lines)})
    point_files = [folder / f"{name}{POINT}" for name in names]
    return LibraryExport(folder, records, [*files, folder / TABLE, folder / SOLUTIONS], point_files)


def made_folder(path: PathLike) -> Path:
    """The folder, made if it is not there."""
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot be made a folder ({error.strerror}); choose another name.", file=path
        ) from None
    return Path(path)


def write_texts(texts: Mapping[Path, str]) -> None:
    """No file is replaced until all are written, since names from another model would mislead."""
    with ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(writing(path)).write_text(text, encoding="utf-8", newline="\n")


def _files(path: PathLike, name: str, inputs: Iterable[PathLike] = ()) -> list[Path]:
    target = Path(path, f"{name}.nl") if os.path.isdir(path) else Path(path)
    suffix = target.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            "the format follows from the name; end it in .nl for AMPL or .gms for GAMS.", file=path
        )
    files = [target, *(target.with_suffix(other) for other in SUFFIXES[suffix][1:])]
    return [check_output(file, inputs) for file in files]


def _write_instance(name: str, files: Sequence[Path], point_file: Path) -> Record:
    problem = problem_named(name)
    record = record_of(name)
    about = {
        "Description": f"{record.description} It minimises {record.objective}.",
        "Source": (
            f"dtopt's benchmark library, {name}, checksum {record.checksum}. Data: {record.source}."
        ),
        "Licence": record.licence,
        "Start": record.start_rule,
        "Best objective": f"{record.best_objective!r} ({record.proof or 'best found'})",
        "Lower bound": "none known"
        if record.bound_objective is None
        else repr(record.bound_objective),
    }
    point = point_of(problem.model_at(best_point(name)), name, about)
    write_texts({**_texts(problem.formulate()[0], name, about, files), point_file: point})
    return record


def _texts(
    model: Any, title: str, about: Mapping[str, str], files: Sequence[Path]
) -> dict[Path, str]:
    suffixes = [file.suffix.lower() for file in files]
    texts = nl_of(model, title, about).texts if ".nl" in suffixes else {}
    if ".gms" in suffixes:
        texts[".gms"] = gams_of(model, title, about)
    return {file: texts[suffix] for file, suffix in zip(files, suffixes, strict=True)}


def _caveats(model: Any, search: Search) -> list[Remark]:
    """Where the file's optimum would not be the answer of `solve`."""
    best = search.best
    said: list[Remark] = []
    if best.violation:
        said.append(
            Caution(
                "No intervals meet the limits, so the model is infeasible; `dtopt solve` shows why."
            )
        )
    elif min(best.policy.values()) == math.inf:
        never = "It is best never to do this work, which the model cannot state"
        said.append(Caution(f"{never}: its optimum is not the study's answer."))
    elif search.at_the_edge:
        said.append(
            Caution(
                "The study has no optimum, so a solver will stop at a bound; `dtopt solve` shows "
                "why."
            )
        )
    said += ipopt_path(search.space.model.study).caveats(model, best)
    if (error := interpolation_error(model)) is not None:
        said += (
            Check.failed(not_interpolated(error)).cautions
            if error > INTERPOLATED_TO
            else [INTERPOLATED]
        )
    return said
