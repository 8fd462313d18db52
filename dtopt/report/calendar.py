"""The visits of one cycle of a schedule with several types."""

from collections.abc import Iterator
from itertools import islice

from dtopt.report.document import Column, Number, Table
from dtopt.study import Intervals, Study
from dtopt.study.dates import snapped
from dtopt.study.display import Display
from dtopt.study.plan import Chain, chains_of
from dtopt.support.figures import figure

_DATES_SHOWN = 5


def calendars_of(study: Study, hours: Intervals) -> list[Intervals]:
    """The intervals of each set of tasks that has several kinds of visit in one cycle."""
    names = list(hours)
    found = list[Intervals]()
    done = {names[task] for chain in study.chains(hours.values()) for task in chain.tasks}
    for tie in study.ties:
        found += [{name: hours[name] for name in tie}] if len(done.intersection(tie)) > 1 else []
    return found


def cycle_of(study: Study, hours: Intervals) -> float:
    """The hours after which the visits repeat."""
    if study.nesting == "common period":
        return snapped(list(hours.values()))[1]
    return max(chain.intervals[-1] for chain in chains_of(list(hours.values())))


def visits_of(study: Study, hours: Intervals) -> Iterator[tuple[str, int, Iterator[float]]]:
    """For each type that is done alone: how often in one cycle, and when."""
    names = list(hours)
    cycle = cycle_of(study, hours)
    if study.nesting == "common period":  # none includes another
        offsets = {task.name: getattr(task, "offset", 0.0) for task in study.tasks}
        for interval, name in sorted(zip(snapped(list(hours.values()))[0], names, strict=True)):
            if count := round(cycle / interval):
                yield name, count, _evenly(interval, offsets[name] or 1.0, count)
        return
    for chain in chains_of(list(hours.values())):
        due = [int(cycle / interval * (1 + 1e-9)) for interval in chain.intervals]
        for position, task in enumerate(chain.tasks):
            yield (
                names[task],
                due[position] - [*due, 0][position + 1],
                _dates(chain, position, due[position]),
            )


def _evenly(interval: float, first: float, count: int) -> Iterator[float]:
    return ((first + visit) * interval for visit in range(count))


def _dates(chain: Chain, position: int, due: int) -> Iterator[float]:
    higher = chain.multiples[position + 1 :]
    ratio = higher[0] // chain.multiples[position] if higher else due + 1
    return (count * chain.intervals[position] for count in range(1, due + 1) if count % ratio)


def calendar_tables(display: Display, hours: Intervals) -> list[Table]:
    """When each type is due in one cycle."""
    names = list(hours)
    multiples = {
        names[task]: f"{multiple} x {names[chain.tasks[0]]}"
        for chain in display.study.chains(hours.values())
        for task, multiple in zip(chain.tasks[1:], chain.multiples[1:], strict=True)
    }
    return [_table(display, own, multiples) for own in calendars_of(display.study, hours)]


def _table(display: Display, hours: Intervals, multiples: dict[str, str]) -> Table:
    study = display.study
    rows = []
    unit, size = display.unit(next(visits_of(study, hours))[0], min(hours.values()))
    in_turn = {task.name for task in study.tasks if getattr(task, "staggered", False)}
    for name, count, dates in visits_of(study, hours):
        first = ", ".join(
            figure(date / size, grouped=False) for date in islice(dates, _DATES_SHOWN)
        )
        more = ", ..." * (count > _DATES_SHOWN) + " (unit 1; the others in turn)" * (
            name in in_turn
        )
        rows.append((name, multiples.get(name, ""), Number.of(count, 12), first + more))
    title = f"One cycle of {figure(cycle_of(study, hours) / size, grouped=False)} {unit}"
    return Table(
        title, [Column("Type"), Column("Interval"), Column("Visits"), Column("Due at", unit)], rows
    )
