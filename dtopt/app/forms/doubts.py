"""What a form allows, but its user is unlikely to mean."""

from collections.abc import Iterator

from dtopt.app.forms.fields import POINT_OR_THOUSANDS, FormField


def cautions_on(form: FormField) -> Iterator[str]:
    stated = {}
    for each, trail in form.walk():
        stated[each.path] = each.text.strip()
        # Half of the world types 4.000 for four thousand.
        if each.key.endswith("cost") and (found := POINT_OR_THOUSANDS.match(each.text)):
            yield (
                f"{' · '.join(trail[-3:])}: {found[0]} is read as {float(found[0]):g}. "
                f"If you mean thousands, write {found[0].replace('.', '')}."
            )
    if stated.get("goal.objective") != "cost":
        return
    if stated.get("downtime_cost") == "" and any(
        text for path, text in stated.items() if path.endswith(".downtime")
    ):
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
