"""Reading TOML: study files however they were saved, and single values."""

import re
import tomllib
from collections.abc import Collection
from typing import Any

from dtopt.study.base import Study
from dtopt.study.quantities import Unitless
from dtopt.support.decoding import decoded
from dtopt.support.errors import InputError, located, quoted
from dtopt.support.files import PathLike, read_bytes

MOST_BYTES = 64 * 2**20


def read_study(path: PathLike) -> Study:
    """The study in a file. Errors name the file."""
    with located(file=path):
        return study_in(read_text(path))


def study_in(text: str, without: Collection[str] = ()) -> Study:
    """The study in a TOML text, `without` some of its keys."""
    if not (data := _parse(text)):
        raise InputError("the file holds no study; `dtopt init FILE` writes one to start from.")
    return Study(**{key: value for key, value in data.items() if key not in without})


def read_text(path: PathLike) -> str:
    """A study file's text."""
    return decoded(read_bytes(path, MOST_BYTES), "save the study as plain text in UTF-8")


def _parse(text: str) -> dict[str, Any]:
    try:
        # pasted text has such spaces
        data: dict[str, Any] = _mark_numbers(tomllib.loads(text.replace("\xa0", " ")))
    except RecursionError:
        raise InputError(
            "lists or tables are nested too deeply; no study key takes that."
        ) from None
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        cause = re.sub(r" \(at .*\)$", "", str(error))
        raise InputError(
            f"line {number} is not valid TOML ({cause}): {quoted(lines[number - 1].strip())}. "
            'Text and quantities go in straight quotes, as in downtime = "2 h"; a bare number '
            "takes a decimal point."
        ) from None
    return data


def typed_value(text: str) -> Any:
    """A value from the command line or a table: a TOML number, list or table, or else the text
    itself.
    """
    text = text.strip()
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        if text.startswith(("{", "[")):
            raise InputError(
                f'{quoted(text)} is not valid TOML; write, say, {{law = "weibull", shape = 2, '
                'scale = "60 h"}.'
            ) from None
        return text
    return _mark_numbers(parsed["value"]) if len(parsed) == 1 and "#" not in text else text


def _mark_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: item if key == "format" else _mark_numbers(item) for key, item in value.items()
        }
    if isinstance(value, list):
        return [_mark_numbers(item) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Unitless(str(value))  # by way of text, so that a huge integer becomes infinity
    return value
