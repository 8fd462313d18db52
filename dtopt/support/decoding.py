"""The text of a file, whatever encoding it was saved in."""

import codecs
import re
from contextlib import suppress

from dtopt.support.errors import InputError, quoted

_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "gb18030",
    "big5",
    "cp932",
    "cp949",
]
_EXAMPLES = (
    "cp1252 (Western), cp1250 (Central European), cp1251 (Cyrillic), cp932 (Japanese) or utf-8"
)
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def encoding_named(name: str) -> str:
    try:
        b"text".decode(name.strip(), errors="replace")
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {quoted(name)}; give one such as {_EXAMPLES}.", flag="--encoding"
        ) from None
    return codecs.lookup(name.strip()).name


def decoded(raw: bytes, remedy: str) -> str:
    """The text, with plain line ends. `remedy` is the advice for a file that holds none."""
    return decoded_with_doubts(raw, remedy)[0]


def decoded_with_doubts(
    raw: bytes, remedy: str, stated: str | None = None, declared: str | None = None
) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding is a guess.

    A byte-order mark overrules the encoding that the user has `stated`. One that the file has
    `declared` is often a template's, so it counts only if the text is not Unicode.
    """
    encoding = stated if stated and not raw.startswith(_MARKS) else _unicode_form(raw)
    try:
        return _tidied(raw.decode(encoding), remedy), []
    except UnicodeError as error:
        where = f"at byte {getattr(error, 'start', 0)}"
        if encoding == stated:
            raise InputError(
                f"the file is not {stated} {where}; name another, or none.", flag="--encoding"
            ) from None
        if encoding != "utf-8":
            raise InputError(f"the file is damaged {where}; {remedy}.") from None
    with suppress(LookupError, ValueError):
        # Those who write Latin-1 mean its Windows form, which has the euro sign.
        name = codecs.lookup(declared or "utf-8").name
        return _tidied(raw.decode("cp1252" if name == "iso8859-1" else name), remedy), []
    guess = _code_page(raw)
    text = _tidied(raw.decode(guess, errors="replace"), remedy)
    foreign = re.search(r"[^\x00-\x7f]", text)
    at = foreign.start() if foreign else 0
    before, after = (
        re.split(r'[\n\t,;|"<>]', part) for part in (text[max(0, at - 30) : at], text[at : at + 30])
    )
    return text, [
        f"The file is not Unicode, and its encoding is guessed as {guess}, which gives "
        f"{quoted((before[-1] + after[0]).strip())}. Confirm it with --encoding {guess}, or name "
        f"another: {_EXAMPLES}."
    ]


def _tidied(text: str, remedy: str) -> str:
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if len(re.findall("[\x01-\x08]", text[:2000])) > 10:
        raise InputError(f"this is not a text file; {remedy}.")
    text = text.replace("\x00", "")  # fixed-width exports pad with these
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_form(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even = raw[0:400:2].count(0)
    odd = raw[1:400:2].count(0)
    if abs(even - odd) > len(raw[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _code_page(raw: bytes) -> str:
    """The code page of text saved as "ANSI".

    A wrong guess can garble a name, but never a number.
    """
    from charset_normalizer import from_bytes

    start = re.search(rb"[\x80-\xff]", raw)
    assert start
    first = raw.rfind(b"\n", 0, start.start()) + 1
    lines = dict.fromkeys(
        line for line in raw[first : first + 2**20].splitlines() if not line.isascii()
    )
    sample = b"\n".join(list(lines)[:500])
    # A few accents among plain letters are too little to guess from, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8c-\x90\x9c-\x9f\xa5\xb3\xb9\xbf]", sample):
        return "cp1252"
    guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"
