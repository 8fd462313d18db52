"""What a form allows, but its user may not mean."""

import re
from collections.abc import Iterator

from dtopt.api.basics import Choice, Location, Question
from dtopt.app.forms.fields import FIELDS, MARK_OR_THOUSANDS, FormField, TextField


def questions_on(form: FormField) -> Iterator[Question]:
    """About amounts that can be read in several ways. Each choice fills in the field."""
    for each, trail in form.walk():
        if isinstance(each, TextField) and each.is_amount:
            where = " · ".join(trail[1:][-3:] or trail)
            if readings := _thousands(each) or periods_for(each):
                choices = [Choice(words, {FIELDS: {each.name: text}}) for words, text in readings]
                yield Question(f"{where}: how much is “{each.text}”?", Location(), tuple(choices))


def periods_for(field: TextField) -> list[tuple[str, str]]:
    """For a bare number where a cost by time belongs: each reading in words, and as it is typed."""
    if "/" not in field.hint or not re.fullmatch(r"[\d. ]*[1-9][\d. ]*", field.text):
        return []
    periods = {"an hour": "h", "a day": "day", "a year": "year"}
    return [(f"{field.text} {words}", f"{field.text} /{unit}") for words, unit in periods.items()]


def _thousands(field: TextField) -> list[tuple[str, str]]:
    """Half of the world types 4.000 for four thousand, and the other half 4,000."""
    if not isinstance(field.value, str) or not (found := MARK_OR_THOUSANDS.match(field.text)):
        return []
    whole, part = found.groups()
    rest = field.text[found.end() :]
    small = f"{whole}.{part}".rstrip("0").rstrip(".")
    plain = f"{small}0" if MARK_OR_THOUSANDS.fullmatch(small) else small
    return [(f"{whole} {part}", whole + part + rest), (f"Only {small}", plain + rest)]


def cautions_on(form: FormField) -> Iterator[str]:
    """The warnings that a study's form adds to its answer."""
    stated = {each.path: each.text.strip() for each, _ in form.walk()}
    if stated.get("goal.objective") != "cost":
        return
    has_stops = any(text for path, text in stated.items() if path.endswith(".downtime"))
    # A protective function is not standing still while it is mended.
    is_protective = any(map(stated.get, ("demand.rate", "failed_cost", "goal.limits.pfd_avg")))
    if stated.get("downtime_cost") == "" and has_stops and not is_protective:
        yield (
            "The aim is the lowest cost, but standing still costs nothing. Fill in its cost, or 0 "
            "if that is so."
        )
    repairs = [path for path in stated if path.startswith("defects.") and path.endswith(".repair")]
    if any(
        not stated.get(f"{path}.cost") and not stated.get(f"{path}.downtime") for path in repairs
    ):
        yield (
            "A repair in time counts as free, which favours inspections. Fill in its cost, or 0 "
            "if that is so."
        )
