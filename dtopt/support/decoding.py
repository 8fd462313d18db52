"""The text of a file, whatever encoding it was saved in."""

import codecs
import re

from dtopt.support.errors import InputError, quoted
from dtopt.support.options import option

# Unicode, and what Windows saves as "ANSI". With rarer ones, short tables are often misread.
_ENCODINGS = (
    "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1250 cp1251 cp1252 cp1253 cp1254 "
    "iso8859-1 gb18030 big5hkscs cp932 cp949"
)
_EXAMPLES = (
    "cp1252 (Western), cp1250 (Central European), cp1251 (Cyrillic), cp932 (Japanese) or utf-8"
)
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def encoding_named(name: str) -> str:
    """Python's name for an encoding that the user gave."""
    try:
        b"text".decode(name.strip(), errors="replace")
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {quoted(name)}; give one such as {_EXAMPLES}.", option="encoding"
        ) from None
    return codecs.lookup(name.strip()).name


def decoded(raw: bytes, remedy: str) -> str:
    """The text, with plain line ends. `remedy` is the advice for a file that holds none."""
    return decoded_with_warnings(raw, remedy)[0]


def decoded_with_warnings(
    raw: bytes, remedy: str, stated: str | None = None
) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding is a guess.

    A byte-order mark overrules the encoding that the user has `stated`.
    """
    stated = None if raw.startswith(_MARKS) else stated
    guess = stated or encoding_of(raw)
    is_sure = stated or guess.startswith("utf")
    try:
        text = _tidied(raw.decode(guess, errors="strict" if is_sure else "replace"), remedy)
    except UnicodeError as error:
        where = f"at byte {getattr(error, 'start', 0)}"
        if stated:
            cause = f"the file is not {stated} {where}; name another, or none."
            raise InputError(cause, option="encoding") from None
        _tidied(raw.decode(guess, errors="replace"), remedy)  # it may be no text at all
        raise InputError(f"the file is damaged {where}; {remedy}.") from None
    if is_sure:
        return text, []
    foreign = re.search(r"[^\x00-\x7f]", text)
    at = foreign.start() if foreign else 0
    before, after = (
        re.split(r'[\n\t,;|"<>]', part) for part in (text[max(0, at - 30) : at], text[at : at + 30])
    )
    return text, [
        f"The file is not Unicode, and its encoding is guessed as {guess}, which gives "
        f"{quoted((before[-1] + after[0]).strip())}. Confirm it with {option('encoding', guess)}, "
        f"or name another: {_EXAMPLES}."
    ]


def _tidied(text: str, remedy: str) -> str:
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if len(re.findall("[\x01-\x08]", text[:2000])) > 10:
        raise InputError(f"this is not a text file; {remedy}.")
    text = text.replace("\x00", "")  # fixed-width exports pad with these
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(raw: bytes) -> str:
    """The name of the likeliest codec for these bytes."""
    if raw.isascii() and b"\x00" not in raw:  # most files, which need not wait for the library
        return "utf-8"
    import chardet

    # Fixed-width exports pad with NULs, which would pass for binary data.
    sample = raw if raw.startswith(_MARKS) else raw.replace(b"\x00\x00", b"")
    found = chardet.detect(
        sample, max_bytes=len(raw), prefer_superset=True, include_encodings=_ENCODINGS.split()
    )
    return codecs.lookup(found["encoding"] or "utf-8").name
