"""From an error's place to the field that it belongs at."""

import re
from dataclasses import dataclass, replace
from typing import Any

from dtopt.api.basics import Location
from dtopt.app.forms.fields import FieldPlace, Places
from dtopt.app.jobs import Job


@dataclass(frozen=True)
class FieldFault:
    """A fault as a page shows it.

    Attributes:
        field: The id of its field, if the page has one for it.
        where: That field's label, or else the place in the file.
        cause: With the remedy.
    """

    field: str
    where: str
    cause: str


def faults_of(job: Job[Any] | None) -> list[FieldFault]:
    """Those for which the job was refused, if it was."""
    if job is None:
        return []
    return [_fault(place, cause, job.purpose.places) for place, cause in job.refusal.faults]


def faults_by_field(job: Job[Any] | None) -> dict[str, str]:
    """The cause of each fault, by the id of its field."""
    return {fault.field: fault.cause for fault in faults_of(job)}


def place_for(place: Location, places: Places) -> FieldPlace | None:
    """The field that an error or a question stands at, if there is one."""
    if place.option:
        return places.get(f"{place.option}.{place.key}") or places.get(place.option)
    return _nearest(place.key, places)


def with_labels(text: str, places: Places) -> str:
    """A message's keys and roles, which have backticks or an underscore, as their fields'
    labels.
    """

    def label(match: re.Match[str]) -> str:
        if found := places.get(f"`{match[0].strip('`')}`"):
            return f"“{found.field.label}”"
        return f"“{match[1]}”" if match[1] else match[0]

    return re.sub(r'`([\w.]+)`|(?<![\w".=-])[a-z]+(?:_[a-z]+)+(?![\w"=-]|\.\w)', label, text)


def _fault(place: Location, cause: str, places: Places) -> FieldFault:
    found = place_for(place, places)
    in_file = str(replace(place, file="", option="", key="" if found else place.key))
    if not found:
        return FieldFault("", in_file, with_labels(cause, places))
    if found.field.path == place.key:  # the message would speak of TOML
        cause = found.field.if_left_empty or cause
    where = ", ".join(filter(None, [found.trail, in_file]))
    return FieldFault(found.field.name, where, with_labels(cause, places))


def _nearest(key: str, places: Places) -> FieldPlace | None:
    """The field of this path, or else of the nearest table round it."""
    while key:
        if key in places:
            return places[key]
        head, _, last = key.rpartition(".")
        twins = [path for path in places if re.sub(r"\.\d+(?=\.|$)", "", path) == key]
        namesakes = [path for path in places if not head and path.endswith(f".{last}")]
        if twins or namesakes:
            return places[(twins or namesakes)[0]]
        key = head
    return None
