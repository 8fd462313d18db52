"""A programme's facts in words."""

from collections.abc import Callable

from dtopt.programmes import facts as f
from dtopt.support.errors import counted, listed, quoted
from dtopt.support.facts import Fact, Remark

# What the rows are counted as, and what is said of them.
_ROWS = {
    "no repair cost": (
        "mode",
        "no repair_cost, so mending what an inspection finds counts as free, and inspections look "
        "better than they are. Fill it in.",
    ),
    "repair of a replacement": (
        "mode",
        "a shape and a repair cost. The repair is not used: put the whole cost of the planned "
        "replacement into task_cost.",
    ),
    "repair as dear as failure": (
        "mode",
        "a planned repair that costs as much as the failure, so no inspection can pay. Give "
        "failure_cost the whole loss, with its own repair.",
    ),
    "unpriced downtime": (
        "mode",
        "downtime but no downtime_cost, so that time costs nothing. Fill it in.",
    ),
    "unpriced task downtime": (
        "task",
        "downtime but no downtime_cost, so that time costs nothing. Fill it in.",
    ),
    "no detects": (
        "row",
        "no `detects`, so each visit is taken to find the defect for certain. Few do.",
    ),
    "no demand": (
        "mode",
        "a demand_rate of zero, so the hidden failure never matters and no test pays. Check it.",
    ),
    "short life": ("mode", "more than one failure a week. Check the unit."),
    "pf above mtbf": ("mode", "a P-F interval longer than the mtbf. Check both, and their units."),
    "task across parts": (
        "task",
        "one name on several parts of an asset, and so the cost and hours of one job. Separate "
        "jobs need their own names.",
    ),
    "no interval": (
        "task",
        "no figures and no interval today, and so no place in the hours or the calendar.",
    ),
    "not done today": (
        "task",
        "no interval today, and so no place in today's totals. Fill in `current`.",
    ),
    "no labour": (
        "task",
        "no task_labour, so the hours are too low. Fill it in, or use --default.",
    ),
    "below min": (
        "task",
        "a min above today's interval. A min lengthens no task that is protected or lacks figures.",
    ),
    "parted": (
        "task",
        "a job or a mode in common with rows that the filter left out, and so today's interval. "
        "Filter by whole assets to have it chosen.",
    ),
    "parted stop": (
        "task",
        "a stop in common with rows that the filter left out, and all of that stop's cost.",
    ),
    "stop across assets": (
        "stop",
        "tasks on several assets, which share it. Stops that are apart need their own names.",
    ),
}


def wording(fact: Fact, say: Callable[[Remark], str]) -> str | None:
    match fact:
        case f.SomeRows(what, count, lines):
            noun, rest = _ROWS[what]
            return f"{counted(count, noun)} ({lines}) {'has' if count == 1 else 'have'} {rest}"
        case f.Defaulted(counts):
            filled = listed(f"{role} {counted(count, 'time')}" for role, count in counts.items())
            return (
                f"--default filled in {filled}. What rests on those is only as good as the guess; "
                "try another."
            )
        case f.NothingChosen():
            return (
                "No task has the figures that a choice needs, so these are today's intervals, and "
                "not the best ones."
            )
        case f.SearchEnded("none found"):
            return (
                "No programme was found that meets the totals, but none is ruled out either; ease "
                "one a little."
            )
        case f.SearchEnded():
            return (
                "The search ended before it had closed the gap; fewer allowed intervals or easier "
                "totals help."
            )
        case f.WantsShorter(count, asset, task, interval):
            return (
                f"The allowed intervals are too long for {counted(count, 'task')}: {quoted(task)} "
                f"on {quoted(asset)} is best about every {interval}. Add shorter ones with "
                "--allowed."
            )
        case f.Written(path, True):
            return f"Wrote {path}: the worksheet with the columns to fill in, and a line of help."
        case f.Written(path):
            return f"Wrote {path}. For dated jobs, give it to dtopt calendar with --start DATE."
    return None
