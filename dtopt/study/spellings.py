"""Quantities in words, such as "6 Monthly" and "twice a year", restated with a number and a
unit.
"""

import re

from dtopt.support.errors import InputError, quoted

MULTIPLIERS = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9}
ADVERBS = {
    "hourly": "hour",
    "daily": "day",
    "weekly": "week",
    "fortnightly": "fortnight",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
    "annually": "year",
    "annual": "year",
}
# The hours that each counts failures in.
RATE_UNITS = {"fit": 1e9, "fits": 1e9, "fpmh": 1e6}
SUPERSCRIPTS = "[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+"
_YEARS = {"biennial": 2, "triennial": 3, "quadrennial": 4, "quinquennial": 5}
_WORDS = "one two three four five six seven eight nine ten eleven twelve"
_NUMBERS = {word: n for n, word in enumerate(_WORDS.split(), 1)} | {
    "eighteen": 18,
    "a": 1,
    "an": 1,
    "half": 0.5,
}
_TIMES = {"once": "1", "twice": "2", "thrice": "3"}
_ADVERB = "|".join(ADVERBS)


def with_plain_powers(text: str) -> str:
    """2.5 x 10^-6 as 2.5e-6, and h^-1 as /h."""
    text = re.sub(r"(?<=\d) ?[x×*·] ?10\^([-+]?\d+)", r"e\1", text)
    text = re.sub(r"(?<![\d.,])10\^([-+]?\d+)", r"1e\1", text)
    return re.sub(r"([^\W\d]+)\^-1$", r"/\1", text) if "/" not in text else text


def with_digits(text: str) -> str:
    """The text with a number in place of the word that it starts with."""
    text = re.sub(r"(?i)^(semi[- ]?|half[- ]an? )(?=\w)", "half ", text)
    word = re.match(r"([A-Za-z]+)[- ](?=\w)", text)
    return (
        f"{_NUMBERS[word[1].lower()]} {text[word.end() :]}"
        if word and word[1].lower() in _NUMBERS
        else text
    )


def as_span(text: str) -> str:
    """A time that recurs, such as "Annual" or "every other week", with a number in front."""
    if twofold := re.fullmatch(rf"(?i)(?:every )?(bi|tri)[- ]?({_ADVERB})", text):
        count = 2 if twofold[1].lower() == "bi" else 3
        unit = ADVERBS[twofold[2].lower()]
        raise InputError(
            f'{quoted(text)} is ambiguous; write "every {count} {unit}s" or "{count} times per '
            f'{unit}".'
        )
    span = re.sub(r"(?i)^(every|each) (other|second) (?=\w)", "2 ", text)
    span = with_digits(re.sub(r"(?i)^(every|each) ", "", span))
    word = span.lower().rstrip(".")
    if years := _YEARS.get(word.removesuffix("ly")):
        return f"{years} years"
    return (
        f"1 {span}"
        if word in ADVERBS or (word.isalpha() and span != text and word != "never")
        else span
    )


def with_plain_unit(text: str) -> str:
    """Such as "6 Monthly" as "6 months" and "Annual" as "1 year", to stand in a sentence.

    Other text stays as it is.
    """
    found = re.fullmatch(rf"(?i)([\d.]+)[- ]*({_ADVERB})", span := as_span(text.strip()))
    return f"{found[1]} {ADVERBS[found[2].lower()]}{'s' * (found[1] != '1')}" if found else span


def frequency_in(text: str) -> tuple[str, str] | None:
    """The count and the period in "twice a year" or "3 times weekly"."""
    pattern = r"(?i)(?:(once|twice|thrice)|(\d[\d.,]*) ?(?:times?|x(?= ?(?:/|an? |per ))))[- ]?"
    found = re.fullmatch(
        rf"{pattern}(?:(?:an? |per |each |every |in |/ ?)(.+)|({_ADVERB}))", with_digits(text)
    )
    return (found[2] or _TIMES[found[1].lower()], found[3] or found[4]) if found else None


def range_in(text: str) -> dict[str, str] | None:
    """The ends of "1 to 3 months" or "300 h to 6 weeks".

    The lower may share the unit of the upper.
    """
    ends = re.fullmatch(r"(?i)between (.+?) and (.+)", text) or re.fullmatch(
        r"(?i)(?:from )?(.+?)(?: to |(?<!\de) ?(?:[-–—]|\.\.\.?) ?(?=\d))(.+)", text
    )
    if not ends:
        return None
    low, high = (with_digits(f"{end} x").removesuffix(" x") for end in ends.groups())
    number = r"[-+]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eE][-+]?\d+)?"
    if re.fullmatch(number, low) and (unit := re.fullmatch(rf"{number} ?(.*)", high)):
        low = f"{low} {unit[1]}".strip()
    return {"low": low, "high": high}
