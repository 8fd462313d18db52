"""The visits of one cycle of a schedule with several types."""

import itertools
from collections.abc import Iterator

from dtopt.report.display import Display
from dtopt.report.document import Column, Number, Table
from dtopt.study import Intervals, Study
from dtopt.study.plan import Chain, chains_of
from dtopt.support.figures import figure

_DATES_SHOWN = 5


def has_calendar(study: Study, hours: Intervals) -> bool:
    return study.nesting != "independent" and sum(len(chain.tasks) for chain in chains_of(list(hours.values()))) > 1


def cycle_of(hours: Intervals) -> float:
    return max(chain.intervals[-1] for chain in chains_of(list(hours.values())))


def visits_of(hours: Intervals) -> Iterator[tuple[str, int, Iterator[float]]]:
    """For each type that is done alone: how often in one cycle, and when."""
    names, cycle = list(hours), cycle_of(hours)
    for chain in chains_of(list(hours.values())):
        due = [int(cycle / interval * (1 + 1e-9)) for interval in chain.intervals]
        for position, task in enumerate(chain.tasks):
            yield names[task], due[position] - [*due, 0][position + 1], _dates(chain, position, due[position])


def _dates(chain: Chain, position: int, due: int) -> Iterator[float]:
    higher = chain.multiples[position + 1 :]
    ratio = higher[0] // chain.multiples[position] if higher else due + 1
    return (count * chain.intervals[position] for count in range(1, due + 1) if count % ratio)


def calendar_table(display: Display, hours: Intervals) -> list[Table]:
    if not has_calendar(display.study, hours):
        return []
    unit, size = display.unit(next(visits_of(hours))[0], min(hours.values()))
    names, rows = list(hours), []
    multiples = {
        names[task]: f"{multiple} x {names[chain.tasks[0]]}"
        for chain in chains_of(list(hours.values()))
        for task, multiple in zip(chain.tasks[1:], chain.multiples[1:], strict=True)
    }
    for name, count, dates in visits_of(hours):
        first = ", ".join(figure(date / size, grouped=False) for date in itertools.islice(dates, _DATES_SHOWN))
        more = ", ..." if count > _DATES_SHOWN else ""
        rows.append((name, multiples.get(name, ""), Number.of(count, 12), first + more))
    title = f"One cycle of {figure(cycle_of(hours) / size, grouped=False)} {unit}"
    return [Table(title, [Column("Type"), Column("Interval"), Column("Visits"), Column("Due at", unit)], rows)]
