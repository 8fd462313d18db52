"""Facts in words."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from dtopt.analysis.facts import CasesDoubted
from dtopt.engine.results import Answer, Check
from dtopt.report.display import Display
from dtopt.report.words.answers import of_analysis, of_schedule
from dtopt.report.words.checks import cause_in_words, finding
from dtopt.report.words.life import of_life
from dtopt.report.words.models import of_model, of_search
from dtopt.report.words.systems import of_system
from dtopt.report.words.tasks import of_tasks
from dtopt.report.words.uncertain import of_ranges
from dtopt.study import Study
from dtopt.study.uncertain import RangesLeftOut
from dtopt.support.errors import counted
from dtopt.support.facts import Caution, Doubt, Fact, Remark

AnyAnswer = TypeVar("AnyAnswer", bound=Answer)
# Words the facts of one kind of answer, and gives None for any other. It is handed a way to say those inside them.
Wording = Callable[[Fact, Callable[[Remark], str]], str | None]


def with_words(answer: AnyAnswer, study: Study | None, own: Wording = lambda fact, say: None) -> AnyAnswer:
    """The answer with its notes and warnings, and with the reason and the scope of its check."""
    display = Display(study) if study else None

    def say(fact: Remark) -> str:
        match fact:
            case str(text) | Caution(text):
                return text
            case RangesLeftOut(command):
                return (
                    f"`{command}` does not use [uncertain]: this answer takes the stated values as certain. "
                    "To weigh the ranges, use `solve` on one asset."
                )
            case CasesDoubted(count, first):
                return f"In {counted(count, 'case')}, such as this one: {say(first)}"
        wordings = (of_schedule, of_model, of_tasks, of_life, of_system, of_ranges)
        of_study = display and next(filter(None, (wording(fact, display) for wording in wordings)), None)
        if said := of_study or finding(fact) or of_search(fact) or of_analysis(fact) or own(fact, say):
            return said
        raise LookupError(f"there are no words for {type(fact).__name__}")

    facts, changes = [fact for fact in answer.facts if fact], dict[str, Any]()
    if isinstance(check := getattr(answer, "check", None), Check):
        changes["check"] = replace(check, reason=cause_in_words(check.cause), scope=" ".join(map(say, check.covered)))
        facts = [check.cause, *facts] if isinstance(check.cause, Doubt) else facts
    warnings = [*answer.warnings, *(say(fact) for fact in facts if isinstance(fact, Doubt))]
    notes = [*answer.notes, *(say(fact) for fact in facts if not isinstance(fact, Doubt))]
    return replace(answer, warnings=tuple(dict.fromkeys(warnings)), notes=tuple(dict.fromkeys(notes)), **changes)
