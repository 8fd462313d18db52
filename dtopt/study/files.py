"""Reading study files however they were saved, and writing any file whole or not at all."""

import codecs
import os
import re
import tomllib
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dtopt.errors import InputError, quoted
from dtopt.study.base import Study
from dtopt.study.quantities import Unitless

MOST_BYTES = 64 * 2**20
PathLike = str | os.PathLike[str]


def read_study(path: PathLike) -> Study:
    try:
        data = _parse(read_text(path))
        if not data:
            raise InputError("the file holds no study; `dtopt init FILE` writes one to start from.")
        return Study(**data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: PathLike, most: int) -> bytes:
    """The file's content, unless it is over the limit. Messages leave the path to the caller."""
    try:
        with open(path, "rb") as file:
            raw = file.read(most + 1) if os.fstat(file.fileno()).st_size <= most else None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path.") from None
    if raw is None or len(raw) > most:
        raise InputError(f"the file is over the limit of {most // 2**20:,} MiB; split it, or check the path.")
    return raw


def read_text(path: PathLike) -> str:
    raw = read_bytes(path, MOST_BYTES)
    encoding = _encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        text = _decode_code_page(raw) if encoding == "utf-8" else ""
        if not text:
            line = raw[: error.start].count(b"\n") + 1
            raise InputError(f"line {line} is not readable text; save the file as UTF-8.") from None
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\x00"))


def _encoding_of(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if raw[:2].count(0) == 1:
        return "utf-16-le" if raw[0] else "utf-16-be"
    return "utf-8"


def _decode_code_page(raw: bytes) -> str:
    """Text saved as "ANSI". A wrong guess can garble a name, but never a number."""
    from charset_normalizer import from_bytes

    guess = from_bytes(raw, cp_isolation=["cp1252", "cp1250", "cp1251", "gb18030", "cp932"]).best()
    return str(guess) if guess else ""


def _parse(text: str) -> dict[str, Any]:
    try:
        data: dict[str, Any] = _mark_numbers(tomllib.loads(text.replace("\xa0", " ")))  # pasted text has such spaces
    except RecursionError:
        raise InputError("lists or tables are nested too deeply; no study key takes that.") from None
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        cause = re.sub(r" \(at .*\)$", "", str(error))
        raise InputError(
            f"line {number} is not valid TOML ({cause}): {quoted(lines[number - 1].strip())}. Text and quantities "
            'go in straight quotes, as in downtime = "2 h"; a bare number takes a decimal point.'
        ) from None
    return data


def typed_value(text: str) -> Any:
    """A value from the command line or a table: a TOML number, list or table, or else the text itself."""
    text = text.strip()
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        if text.startswith(("{", "[")):
            raise InputError(
                f'{quoted(text)} is not valid TOML; write, say, {{law = "weibull", shape = 2, scale = "60 h"}}.'
            ) from None
        return text
    return _mark_numbers(parsed["value"]) if len(parsed) == 1 and "#" not in text else text


def _mark_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if key == "format" else _mark_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_mark_numbers(item) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Unitless(str(value))  # by way of text, so that a huge integer becomes infinity
    return value


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder; give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist; create it first.")
    if target.exists() and any(os.path.exists(other) and target.samefile(other) for other in inputs):
        raise InputError(f"{path}: this is one of the inputs, which are never overwritten; choose another name.")
    return target


@contextmanager
def writing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    target = check_output(path, inputs).resolve()
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        yield target
        return
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); close it, or choose another place."
        ) from None
    finally:
        scratch.unlink(missing_ok=True)
