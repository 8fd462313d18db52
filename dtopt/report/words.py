"""Facts in words."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from dtopt.engine.results import Answer
from dtopt.support.facts import Caution, Doubt, Fact, Remark

AnyAnswer = TypeVar("AnyAnswer", bound=Answer)
# Words the facts of one kind of answer, and gives None for any other. It is handed a way to say
# those inside them.
Wording = Callable[[Fact, Callable[[Remark], str]], str | None]


def with_words(answer: AnyAnswer, own: Wording = lambda fact, say: None) -> AnyAnswer:
    """The answer with its notes and warnings."""

    def say(fact: Remark) -> str:
        match fact:
            case str(text) | Caution(text):
                return str(text)
        if said := own(fact, say):
            return said
        raise LookupError(f"there are no words for {type(fact).__name__}")

    facts = [fact for fact in answer.facts if fact]
    warnings = [*answer.warnings, *(say(fact) for fact in facts if isinstance(fact, Doubt))]
    notes = [*answer.notes, *(say(fact) for fact in facts if not isinstance(fact, Doubt))]
    return replace(
        answer, warnings=tuple(dict.fromkeys(warnings)), notes=tuple(dict.fromkeys(notes))
    )
