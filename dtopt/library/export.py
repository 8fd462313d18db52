"""Writing studies and instances as files that any solver can read."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyomo.core import Constraint, Var

from dtopt.analysis.formulate import formulate
from dtopt.engine.optimum import is_constant
from dtopt.engine.registry import REGISTRY, model_of
from dtopt.engine.results import FORMAT
from dtopt.engine.search import Landscape, Search
from dtopt.instances.angles import restate_in_angles
from dtopt.instances.catalogue import Record
from dtopt.library.formats import gams_of, nl_of
from dtopt.library.problems import problem_named
from dtopt.library.reference import record_of
from dtopt.study import Study
from dtopt.support import progress
from dtopt.support.errors import InputError, listed
from dtopt.support.files import PathLike, check_output, writing

SUFFIXES = {".nl": (".nl", ".row", ".col"), ".gms": (".gms",)}
TABLE, SOLUTIONS = "instances.csv", "dtopt.solu"


@dataclass(frozen=True)
class Export:
    name: str
    files: list[Path]
    variables: int
    constraints: int
    objective: str
    record: Record | None = None  # of an instance
    notes: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        sizes = {"variables": self.variables, "constraints": self.constraints, "objective": self.objective}
        return {
            "format": FORMAT,
            **(self.record.to_dict() if self.record else {"name": self.name, **sizes}),
            "files": [str(file) for file in self.files],
            "notes": list(self.notes),
        }


@dataclass(frozen=True)
class LibraryExport:
    folder: Path
    records: list[Record]
    files: list[Path]

    def to_dict(self) -> dict[str, Any]:
        instances = [record.to_dict() for record in self.records]
        return {"format": FORMAT, "instances": instances, "files": [str(file) for file in self.files]}


def export_instance(name: str, path: PathLike) -> Export:
    files = _files(path, name)
    _write(problem_named(name).formulate()[0], name, files)
    record = record_of(name)
    return Export(name, files, record.variables, record.constraints, record.objective, record)


def export_study(study: Study, path: PathLike, source: PathLike) -> Export:
    """The model of `formulate`. `source` is the study's file or name."""
    files, goal = _files(path, Path(source).stem, [source]), study.goal.resolved
    landscape, what = Landscape(model_of(study)), " + ".join(goal.weights)
    if study.tasks and is_constant(landscape, goal):
        raise InputError(
            f"{what} does not depend on the intervals in this study, so a solver would have nothing to do. "
            "State the effects that make it up, or choose another objective.",
            key="goal",
        )
    model, name = formulate(study), study.name or Path(source).stem
    restate_in_angles(model)
    _write(model, name, files)
    variables, constraints = (sum(1 for _ in model.component_data_objects(kind)) for kind in (Var, Constraint))
    notes = _caveats(study, model, Search(landscape, goal))
    return Export(name, files, variables, constraints, f"ln({what})", notes=notes)


def export_library(names: Sequence[str], folder: PathLike) -> LibraryExport:
    """Each instance in both formats, with a table of them all and their best values."""
    import polars as pl

    from dtopt.tables.writing import write_table

    if Path(folder).suffix.lower() in SUFFIXES and not os.path.isdir(folder):
        raise InputError("several instances go into a folder; give --out the name of one.", file=folder)
    folder, files = made_folder(folder), []
    for name in progress.track(names, "Writing instances", len(names)):
        own = [folder / f"{name}{suffix}" for suffixes in SUFFIXES.values() for suffix in suffixes]
        _write(problem_named(name).formulate()[0], name, own)
        files += own
    records = [record_of(name) for name in names]
    table = pl.DataFrame([record.to_dict() for record in records], schema_overrides={"proof": pl.String})
    write_table(table.drop("prices"), folder / TABLE)
    lines = [f"{'=opt=' if r.proof else '=best='} {r.name} {r.best_objective!r}\n" for r in records]
    write_texts({folder / SOLUTIONS: "".join(lines)})
    return LibraryExport(folder, records, [*files, folder / TABLE, folder / SOLUTIONS])


def made_folder(path: PathLike) -> Path:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder ({error.strerror}); choose another name.", file=path) from None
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
        raise InputError("the format follows from the name; end it in .nl for AMPL or .gms for GAMS.", file=path)
    files = [target, *(target.with_suffix(other) for other in SUFFIXES[suffix][1:])]
    return [check_output(file, inputs) for file in files]


def _write(model: Any, title: str, files: Sequence[Path]) -> None:
    suffixes = [file.suffix.lower() for file in files]
    texts = nl_of(model, title).texts if ".nl" in suffixes else {}
    if ".gms" in suffixes:
        texts[".gms"] = gams_of(model, title)
    write_texts({file: texts[suffix] for file, suffix in zip(files, suffixes, strict=True)})


def _caveats(study: Study, model: Any, search: Search) -> list[str]:
    """Where the file's optimum would not be the answer of `solve`."""
    best, notes = search.best, []
    if best.violation:
        notes.append("No intervals meet the limits, so the model is infeasible; `dtopt solve` shows why.")
    elif min(best.hours.values()) == math.inf:
        notes.append(
            "It is best never to do this work, which the model cannot state: its optimum is not the study's answer."
        )
    elif search.at_the_edge:
        notes.append("The study has no optimum, so a solver will stop at a bound; `dtopt solve` shows why.")
    if dropped := [task.name for task in study.tasks if task.name not in model.interval]:
        notes.append(f"The model leaves out {listed(dropped)}, as the best schedule does.")
    if len(model.interval) > len(model.log_interval):
        base = next(iter(model.log_interval))
        multiples = (
            f"{name} = {each() / model.interval[base]():g} x {base}"
            for name, each in model.interval.items()
            if name != base
        )
        notes.append(f"The whole multiples are fixed: {listed(multiples)}.")
    if restricted := [task.name for task in study.tasks if task.allowed]:
        notes.append(
            f"The allowed intervals of {listed(restricted)} have become a range, so the optimum may lie between them."
        )
    return [*notes, *filter(None, [REGISTRY[study.model].formulation().remark.replace("IPOPT's", "The")])]
