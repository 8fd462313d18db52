"""What a form allows, but its user may not mean."""

from collections.abc import Iterator

from dtopt.api.basics import Choice, Location, Question
from dtopt.app.forms.fields import MARK_OR_THOUSANDS, FormField, TextField


def questions_on(form: FormField) -> Iterator[Question]:
    """Half of the world types 4.000 for four thousand, and the other half 4,000."""
    for each, trail in form.walk():
        if not isinstance(each, TextField) or not each.is_amount or not isinstance(each.value, str):
            continue
        if found := MARK_OR_THOUSANDS.match(each.text):
            whole, part = found.groups()
            rest = each.text[found.end() :]
            small = f"{whole}.{part}".rstrip("0").rstrip(".")
            plain = f"{small}0" if MARK_OR_THOUSANDS.fullmatch(small) else small
            choices = (
                Choice(f"{int(whole + part):_}".replace("_", " "), _set(each, whole + part + rest)),
                Choice(f"Only {small}", _set(each, plain + rest)),
            )
            text = f"{' · '.join(trail[1:][-3:] or trail)}: how much is “{found[0]}”?"
            yield Question(text, Location(), choices)


def cautions_on(form: FormField) -> Iterator[str]:
    """The warnings that a study's form adds to its answer."""
    stated = {each.path: each.text.strip() for each, _ in form.walk()}
    if stated.get("goal.objective") != "cost":
        return
    has_stops = any(text for path, text in stated.items() if path.endswith(".downtime"))
    # A protective function is not standing still while it is mended.
    if stated.get("downtime_cost") == "" and has_stops and "demand" not in stated:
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


def _set(field: FormField, text: str) -> dict[str, dict[str, str]]:
    return {"fields": {field.name: text}}
