"""From an error's place to the field that it belongs at, and from the command line's words to the
page's.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from dtopt.app.forms.words import ROLES
from dtopt.app.jobs import Job

Places = Mapping[str, tuple[str, str]]
# By how they start: the messages that speak of TOML, where a form has only been left empty.
_REWORDED = {
    "this key is missing": "Fill this in.",
    "name the law": "Fill in a short and a long one, or choose a law.",
    "the list is too short": "Add at least one.",
}
_PHRASES = {
    r'^--where(-not)? (?=")': "The filter ",
    r"Map them with --failure CODE.*--ignore CODE"
    r"(; each flag may be repeated)?": "Say what they are under --failure",
    r"--template writes the columns to fill in, and --default fills one with a guess": (
        "Fill them in, or give a guess under --default"
    ),
    r"--report has each group's reason": "The report page has each group's reason",
    r"\blabour\.(?=\w+ binds)": "the hours of ",
    r"\bpf(?= \(\d)": "P-F interval",
    r"\[uncertain\]": "“Uncertain inputs”",
} | {rf"(?<![\w`=-]){role}(?![\w`=])": f"“{label}”" for role, label in ROLES.items() if "_" in role}
_FLAG = (
    r"(?<![\w-])(?P<flag>--[a-z-]+)"
    r"(?: (?P<word>[A-Z]{4,}\b|[\w.]+(?==)|[a-z][a-z-]*)(?:=(?:[A-Z]{4,}\b)?)?)?"
)


@dataclass(frozen=True)
class FieldFault:
    field: str  # its id, if the page has one for it
    where: str
    cause: str

    @property
    def pair(self) -> tuple[str, str]:
        return self.field, self.cause


def faults_of(job: Job | None) -> list[FieldFault]:
    faults = []
    for place, cause in job.value if job and job.state == "refused" else ():
        assert job
        named = f"{place.flag} {place.key or cause.partition(':')[0]}"
        found = (
            job.fields.get(named) or job.fields.get(place.flag) or _nearest(place.key, job.fields)
        )
        field, label = found or ("", "")
        where = label or str(replace(place, file=""))
        cause = next(
            (words for start, words in _REWORDED.items() if field and cause.startswith(start)),
            cause,
        )
        faults.append(FieldFault(field, where, in_page_words(cause, job.fields)))
    return faults


def in_page_words(text: str, places: Places) -> str:
    """A flag or a key that the page has a field for is called by that field's label."""

    def label(match: re.Match[str]) -> str:
        flag = match["flag"]
        word = match["word"] or ""
        if known := places.get(f"{flag} {word}"):
            return f"“{known[1]}”{' ' * match[0].endswith('=')}"
        if known := places.get(flag or match[0]):
            return f"“{known[1]}”" + (match[0].removeprefix(flag) if word.islower() else "")
        return match[0]

    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    return re.sub(rf"{_FLAG}|`\w+`", label, text) if places else text


def _nearest(key: str, places: Places) -> tuple[str, str] | None:
    """The field of this path, or else of the nearest table round it."""
    while key:
        if key in places:
            return places[key]
        head, _, last = key.rpartition(".")
        twins = (path for path in places if re.sub(r"\.\d+(?=\.|$)", "", path) == key)
        if found := next(twins, None) or next(
            (p for p in places if not head and p.endswith(f".{last}")), None
        ):
            return places[found]
        key = head
    return None
