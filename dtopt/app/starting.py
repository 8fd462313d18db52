"""The first page, and the ways to a new study: a few plain questions, or an empty form."""

import itertools
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import unquote

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dtopt.api import calls
from dtopt.api.basics import InputError
from dtopt.api.folders import STUDIES, study_text, text_in
from dtopt.app.faults import faults_by_field
from dtopt.app.folder import STUDY_FILES, TABLE_FILES, file_name
from dtopt.app.forms.cautions import periods_for
from dtopt.app.forms.editing import data_at, with_data
from dtopt.app.forms.fields import ChoiceField, FieldGroup, FormField, TextField, places_in, text_of
from dtopt.app.forms.schema import blank_study, model_of, models, study_form
from dtopt.app.forms.words import MODELS, OPTIONS, STARTS
from dtopt.app.jobs import Purpose
from dtopt.app.open_study import OpenStudy
from dtopt.app.site import Ask, address, go_to

_HERE = "/new"
_DEFECT = "defects.wear"
_VISIT = "inspections.inspection"
_CHECKING_TIME = 60  # seconds
_PEEK = 20_000  # bytes of a study that are read for its name
# For each section, the questions: the path that each fills in, its words, an example, and whether
# it is needed.
_QUESTIONS = {
    "The machine": [
        ("name", "What is it called?", "Feed pump 2", True),
        ("currency", "In which currency do you count?", "EUR", False),
        ("downtime_cost", "What does it cost when it stands still?", "200 /h", False),
    ],
    "Its breakdowns": [
        (f"{_DEFECT}.breakdowns", "How often does it break down today?", "3 per year", True),
        (f"{_DEFECT}.sudden", "What share of defects give no warning?", "10 %", False),
        (f"{_DEFECT}.failure.downtime", "How long does a breakdown stop it?", "16 h", False),
        (f"{_DEFECT}.failure.cost", "What does mending a breakdown cost?", "4000", False),
    ],
    "The warning that a defect gives, from its first sign to the breakdown": [
        (f"{_DEFECT}.delay.low", "A short warning (1 in 10 is shorter)", "2 weeks", True),
        (f"{_DEFECT}.delay.high", "A long warning (1 in 10 is longer)", "3 months", True),
        (f"{_DEFECT}.repair.downtime", "How long does a repair in time stop it?", "2 h", False),
        (f"{_DEFECT}.repair.cost", "What does a repair in time cost?", "600", False),
    ],
    "Its inspection": [
        (f"{_VISIT}.current", 'How often is it inspected today? (or "never")', "3 months", True),
        (
            f"{_VISIT}.detects",
            "How likely is a visit to find a defect that is there?",
            "90 %",
            True,
        ),
        (f"{_VISIT}.downtime", "How long does a visit stop it?", "1 h", False),
        (f"{_VISIT}.cost", "What does a visit cost?", "150", False),
    ],
}


def home(ask: Ask) -> Response:
    """The first page: what the user has in hand, and what was worked on before."""
    files = ask.site.folder.files(STUDY_FILES)
    drafts = ask.site.drafts.all()
    return ask.render(
        "home.html",
        examples=[(name, *_described(study_text(name))) for name in STUDIES],
        files=[(name, *_described(_start_of(ask, name))) for name in files],
        unsaved=[draft for draft in drafts if "text" in draft and not draft.get("is_unlisted")],
        worked=list(_worked_on(ask, reversed(drafts))),
        starts=STARTS,
    )


def tables(section: str, ask: Ask) -> Response:
    """The page that takes the table for one job."""
    return ask.render(f"starts/{section}.html", files=ask.site.folder.files(TABLE_FILES))


def _worked_on(ask: Ask, drafts: Iterable[dict[str, Any]]) -> Iterator[tuple[str, str, str]]:
    """The address, the file and the job of each table that has choices."""
    files = ask.site.folder.files(TABLE_FILES)
    for draft in drafts:
        section, _, name = unquote(draft["address"]).removeprefix("/").partition("/")
        if section in STARTS and name in files:
            yield draft["address"], name, STARTS[section][1]


def questions(ask: Ask) -> Response:
    """A few plain questions, whose answers become a study in the folder."""
    if ask.is_post:
        ask.site.drafts.put(_HERE, {"answers": dict(ask.posted)})
        if ask.is_live:
            return Response(status_code=204)
    answers = ask.site.drafts.get(_HERE).get("answers", {})
    form = _question_form(answers)
    faults = dict[str, str]()
    if ask.is_post:
        asked = [each for each, _ in form.walk() if each.path]
        faults = {
            each.name: "Fill this in." for each in asked if each.required and not each.text.strip()
        }
        faults |= {
            each.name: f"For how long? Write, say, {periods[0][1]}."
            for each in asked
            if isinstance(each, TextField) and each.is_amount and (periods := periods_for(each))
        }
        faults |= _needed_for_the_aim({each.path: each for each in asked})
        text = with_data(
            "", data_at({each.path: each.read(answers) for each, _ in _question_form({}).walk()})
        )
        if not faults:
            purpose = Purpose(places=places_in(form))
            job = ask.site.jobs.submit(partial(calls.check_study, text), purpose=purpose)
            faults = faults_by_field(job.waited(_CHECKING_TIME))
        if not faults:
            name = ask.site.folder.add(
                file_name(answers["q-name"], ".toml"), text.encode(), STUDY_FILES
            )
            ask.site.drafts.put(_HERE, {})
            return go_to(address("studies", name))
    kinds = {model: MODELS.get(model, (model, "")) for model in dict.fromkeys([*MODELS, *models()])}
    return ask.render(
        "questions.html",
        422 if faults else 200,
        form=form,
        faults=faults,
        kinds=kinds,
    )


def _needed_for_the_aim(fields: dict[str, FormField]) -> dict[str, str]:
    """With nothing to lose by a breakdown or by a visit, no interval is best."""
    given = {path for path, each in fields.items() if each.text.strip()}
    faults = {}
    is_cost = getattr(fields["goal.objective"], "chosen", "") == "cost"
    for event in (f"{_DEFECT}.failure", _VISIT):
        cost = f"{event}.cost"
        downtime = f"{event}.downtime"
        if is_cost and cost not in given and not {downtime, "downtime_cost"} <= given:
            faults[fields[cost].name] = "The lowest cost depends on this. Fill it in."
        if not is_cost and downtime not in given:
            faults[fields[downtime].name] = "The best availability depends on this. Fill it in."
    return faults


def blank(ask: Ask) -> Response:
    """Start an unsaved study of the posted model."""
    if (model := ask.posted.get("model", "")) not in models():
        raise HTTPException(404, "There is no such model.")
    with ask.site.folder.lock:
        names = (f"new-study{f'-{number}' * (number > 1)}.toml" for number in itertools.count(1))
        studies = (OpenStudy.of(ask.site, name) for name in names if _is_free(ask, name))
        study = next(study for study in studies if not study.text)
        study.type(with_data("", study_form(blank_study(model), {}).read({})), "")
    return go_to(f"{study.address}?tab={study.tab}")


def _is_free(ask: Ask, name: str) -> bool:
    return not (path := ask.site.folder.root / name).exists() and not path.is_symlink()


def _question_form(answers: dict[str, str]) -> FormField:
    sections: list[FormField] = []
    for title, asked in _QUESTIONS.items():
        fields: list[FormField] = []
        for path, label, example, required in asked:
            name = f"q-{path.replace('.', '-')}"
            takes = "number" if "." in path else "text"
            about: dict[str, Any] = {
                "label": label,
                "hint": f"e.g. {example}",
                "required": required,
                "takes": takes,
                "is_amount": path.endswith("cost"),
            }
            fields.append(TextField(name=name, path=path, value=answers.get(name), **about))
        sections.append(FieldGroup(name=f"q-{len(sections)}", label=title, children=fields))
    options = [(goal, OPTIONS[goal]) for goal in ("cost", "availability")]
    goal = ChoiceField(
        name="q-goal",
        path="goal.objective",
        label="What do you aim for?",
        options=options,
        chosen="cost",
        value="cost",
    )
    goal.chosen = answers.get(goal.name, goal.chosen)
    sections[0].children.append(goal)
    return FieldGroup(name="q", children=sections)


def _start_of(ask: Ask, name: str) -> str:
    with suppress(InputError, OSError):
        if (path := ask.site.folder.path(name, STUDY_FILES)).stat().st_size <= _PEEK:
            return text_in(path.read_bytes())
    return ""


def _described(text: str) -> tuple[str, str]:
    """A study's own name, and its kind."""
    with suppress(ValueError, RecursionError):
        data = tomllib.loads(text)
        return text_of(data.get("name")), MODELS.get(model_of(data), ("",))[0] if data else ""
    return "", ""
