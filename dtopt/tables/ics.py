"""Jobs as an iCalendar file (RFC 5545), with an all-day event for each."""

import hashlib
import os
import time
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path

import polars as pl

from dtopt.support.errors import printable
from dtopt.support.figures import figure

_SEQUENCE_FROM = 1_577_836_800  # 2020, so that its seconds fit the format's 32 bits until 2088
# A calendar must have a component, and this one adds nothing to the user's.
_NO_EVENT = (
    "BEGIN:VTIMEZONE\r\nTZID:UTC\r\nBEGIN:STANDARD\r\nDTSTART:19700101T000000\r\n"
    "TZOFFSETFROM:+0000\r\nTZOFFSETTO:+0000\r\nEND:STANDARD\r\nEND:VTIMEZONE\r\n"
)


def write_ics(jobs: pl.DataFrame, name: str, path: Path) -> None:
    """Write events that a later file of the same calendar updates.

    A client takes a change only with a higher SEQUENCE, so that counts the seconds to the time of
    writing, or to SOURCE_DATE_EPOCH if that is set.

    Args:
        jobs: The date, asset, task, craft and hours of each.
        name: What tells this calendar from others. It is part of each UID.
        path: Where to write.
    """
    from icalendar import Event

    now = int(os.environ.get("SOURCE_DATE_EPOCH") or time.time())
    revision = (
        f"DTSTAMP:{datetime.fromtimestamp(now, UTC):%Y%m%dT%H%M%SZ}\r\n"
        f"SEQUENCE:{max(now - _SEQUENCE_FROM, 0)}\r\n"
    )

    @cache  # the library takes 0.2 ms to escape and fold an event's texts
    def of_task(asset: str, task: str, craft: str, hours: float | None) -> tuple[str, str]:
        event = Event()
        event.add("summary", _text(f"{asset}: {task}"))
        event.add("description", _text(craft if hours is None else f"{craft}, {figure(hours)} h"))
        event.add("categories", [_text(craft)])
        event.add("transp", "TRANSPARENT")
        uid = hashlib.sha256(repr((name, asset, task, craft)).encode()).hexdigest()[:24]
        return uid, event.to_ical().decode().removeprefix("BEGIN:VEVENT\r\n")

    @cache
    def of_day(day: date) -> str:
        following = day + timedelta(days=1)
        return (
            f"{revision}DTSTART;VALUE=DATE:{day:%Y%m%d}\r\nDTEND;VALUE=DATE:{following:%Y%m%d}\r\n"
        )

    seen: Counter[str] = Counter()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:-//dtopt//calendar//EN\r\n")
        for day, *task in jobs.iter_rows():
            uid, lines = of_task(*task)
            seen[uid] += 1
            file.write(f"BEGIN:VEVENT\r\nUID:{uid}-{seen[uid]}@dtopt\r\n{of_day(day)}{lines}")
        if jobs.is_empty():
            file.write(_NO_EVENT)
        file.write("END:VCALENDAR\r\n")


def _text(text: str) -> str:
    """With its line breaks, which the library escapes, and no other control character."""
    return "\n".join(map(printable, text.splitlines()))
