"""Jobs as an iCalendar file, with an all-day event for each."""

import hashlib
from collections import Counter
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import polars as pl

from dtopt.support.errors import printable
from dtopt.support.figures import figure


def write_ics(jobs: pl.DataFrame, start: date, path: Path) -> None:
    """A job keeps its UID when the calendar is made again from the same start, so an import updates
    it.
    """
    from icalendar import Event

    @cache
    def of_task(asset: str, task: str, craft: str, hours: float | None) -> tuple[str, str]:
        """The library escapes and folds the texts once for each task, since it takes 0.2 ms an
        event.
        """
        event = Event()
        event.add("summary", printable(f"{asset}: {task}"))
        event.add(
            "description", printable(f"{craft}, {figure(hours)} h" if hours is not None else craft)
        )
        event.add("categories", [printable(craft)])
        event.add("transp", "TRANSPARENT")
        name = hashlib.sha256(repr((str(start), asset, task)).encode()).hexdigest()[:24]
        return name, event.to_ical().decode().removeprefix("BEGIN:VEVENT\r\n")

    @cache
    def of_day(day: date) -> str:
        return (
            f"DTSTAMP:{start:%Y%m%d}T000000Z\r\nDTSTART;VALUE=DATE:{day:%Y%m%d}\r\n"
            f"DTEND;VALUE=DATE:{day + timedelta(days=1):%Y%m%d}\r\n"
        )

    seen: Counter[str] = Counter()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:-//dtopt//calendar//EN\r\n")
        for day, *task in jobs.iter_rows():
            name, lines = of_task(*task)
            seen[name] += 1
            file.write(f"BEGIN:VEVENT\r\nUID:{name}-{seen[name]}@dtopt\r\n{of_day(day)}{lines}")
        file.write("END:VCALENDAR\r\n")
