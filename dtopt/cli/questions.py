"""Questions about the input, with each choice as flags to paste."""

import json
import sys
from collections.abc import Sequence

from dtopt.api.basics import Choice, Question, printable
from dtopt.api.flags import flags_of, for_shell


def show_questions(questions: Sequence[Question], as_json: bool) -> None:
    """Print the questions for a person, and with `as_json` also for a program."""
    if as_json:
        print(json.dumps({"questions": [question.to_dict() for question in questions]}, indent=2))
    for question in questions:
        print(f"question: {question}", file=sys.stderr)
        for choice in question.choices:
            print(f"  - {printable(choice.text)}", file=sys.stderr)
            if choice.options:
                print(f"      {printable(_to_paste(question, choice))}", file=sys.stderr)


def _to_paste(question: Question, choice: Choice) -> str:
    return for_shell(flags_of({"set": choice.options} if question.place.key else choice.options))
