"""What the app has its workers do. Nothing numerical is loaded until one of these is called.

Paths are relative to the app's folder, and `options` are the keywords of the public function.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from dtopt.api.shown import Edited, Preview, Shown, View

TableType = Literal["log", "readings", "worksheet", "review", "plan"]
Options = Mapping[str, Any]


def warm_up() -> None:
    """Load everything that a first answer and its pictures need."""
    from dtopt.api.folders import study_text

    text = study_text("forklifts")
    pictures(study_answer(Edited(text, "", text, ""), View.ANSWER))


def check_study(text: str) -> None:
    """Raise an InputError for a study with faults."""
    from dtopt.study.files import study_in

    study_in(text)


def study_answer(
    study: Edited, view: View, metrics: Sequence[str] = (), cautions: Sequence[str] = ()
) -> Shown:
    """The answer for a study that is being edited.

    Args:
        study: As it stands, and as it is saved.
        view: What is asked of it.
        metrics: Those that a front trades.
        cautions: The form's own warnings, which its reports then have too.
    """
    from dtopt.api import edited

    return edited.answer(study, view, metrics, cautions)


def look_at(holds: TableType, path: str, sheet: str, encoding: str) -> Preview:
    """A table's first rows and values, with guesses at its roles. It finds an empty `sheet`."""
    from dtopt.api import shown_fits, shown_logs, shown_plants, shown_programmes

    looks = {
        "log": shown_logs.preview,
        "readings": shown_fits.readings_preview,
        "worksheet": shown_plants.worksheet_preview,
        "review": shown_programmes.review_preview,
        "plan": shown_plants.plan_preview,
    }
    return looks[holds](path, sheet, encoding)


def fit(logs: Sequence[str], study: Edited | None, options: Options) -> Shown:
    """The fit of a log in these files; or, with a wear study, of readings."""
    from dtopt.api import shown_fits

    return shown_fits.fit(logs, study, options)


def worksheet_contents(path: str, reading: Options) -> dict[str, Any]:
    """Its `tasks` and `crafts`, how many tasks are `kept` for lack of a figure, and what it
    `lacks`.
    """
    from dtopt.api import shown_plants

    return shown_plants.worksheet_contents(path, reading)


def template(path: str, reading: Options) -> bytes:
    """A workbook of a worksheet, or of an empty one, with the columns that are still to fill in."""
    from dtopt.api import shown_plants

    return shown_plants.template(path, reading)


def programme(path: str, options: Options) -> Shown:
    """The intervals for a worksheet."""
    from dtopt.api import shown_programmes

    return shown_programmes.programme(path, options)


def review(worksheet: str, logs: Sequence[str], options: Options) -> Shown:
    """A worksheet against the work orders in these files."""
    from dtopt.api import shown_programmes

    return shown_programmes.review(worksheet, logs, options)


def plan_crafts(path: str, reading: Options, date_order: str) -> list[str]:
    """The crafts that a plan has work for."""
    from dtopt.api import shown_plants

    return shown_plants.plan_crafts(path, reading, date_order)


def tasks_that_differ(path: str) -> str:
    """In words, the tasks on which the two sheets of a programme's workbook disagree, if any."""
    from dtopt.api import shown_programmes

    return shown_programmes.tasks_that_differ(path)


def calendar(path: str, start: str, weeks: str, options: Options) -> Shown:
    """The dated jobs of a plan. `start` and `weeks` are as they were typed."""
    from dtopt.api import shown_programmes

    return shown_programmes.calendar(path, start, weeks, options)


def pictures(result: Shown) -> list[bytes]:
    """Each of an answer's, as an SVG file."""
    from dtopt.api import showing

    return showing.pictures(result)


def report_file(result: Shown, suffix: str) -> bytes:
    """An answer's report, in the format of this suffix."""
    from dtopt.api import outputs

    return outputs.report_file(result, suffix)


def table_file(result: Shown, number: int) -> bytes:
    """One of an answer's tables as CSV."""
    from dtopt.api import outputs

    return outputs.table_file(result, number)


def own_file(result: Shown, name: str) -> bytes:
    """One of an answer's `files`."""
    from dtopt.api import outputs

    return outputs.own_file(result, name)
