"""How a message names an option: as the front end that is running would have its user give it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Spelling = Callable[[str, Any], str]


def _as_keyword(keyword: str, value: Any) -> str:
    if keyword == "limit" and value:  # in Python it is a key of the study
        return ", ".join(f"goal.limits.{name} = {each!r}" for name, each in value.items())
    return f"`{keyword}`" if value is None else f"{keyword}={value!r}"


_spellings: list[Spelling] = [_as_keyword]


def option(keyword: str, value: Any = None) -> str:
    """An option of the Python functions, for a message. Call it when the message is made.

    Args:
        keyword: Such as "columns".
        value: What to give it, such as {"ROLE": "HEADER"}, if the message should show that.

    Returns:
        A keyword in Python, a flag on the command line, and a field's label in the app.
    """
    return _spellings[-1](keyword, value)


def spelling_in_use() -> Spelling:
    """That of the running front end, to hand to `spelled_by` in a worker process."""
    return _spellings[-1]


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    """Have messages name options in a front end's own way."""
    _spellings.append(spelling)
    try:
        yield
    finally:
        _spellings.pop()
