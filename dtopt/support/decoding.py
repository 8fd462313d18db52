"""The text of a file, whatever encoding it was saved in."""

import codecs
import re

from dtopt.support.errors import InputError

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "big5", "cp932", "cp949"]


def decoded(raw: bytes, remedy: str) -> str:
    """The text, with plain line ends. `remedy` is the advice for a file that holds none."""
    encoding = _unicode_form(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"the file is damaged at byte {error.start}; {remedy}.") from None
        text = raw.decode(_code_page(raw), errors="replace")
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
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > len(raw[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _code_page(raw: bytes) -> str:
    """The code page of text saved as "ANSI". A wrong guess can garble a name, but never a number."""
    from charset_normalizer import from_bytes

    start = re.search(rb"[\x80-\xff]", raw)
    assert start
    first = raw.rfind(b"\n", 0, start.start()) + 1
    lines = dict.fromkeys(line for line in raw[first : first + 2**20].splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:500])
    # A few accents among plain letters are too little to guess from, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8c-\x90\x9c-\x9f\xa5\xb3\xb9\xbf]", sample):
        return "cp1252"
    guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"
