"""What a calendar program needs of an iCalendar file."""

from icalendar import Calendar

import dtopt


def read(folder, rows, name="plan", **options):
    plan = folder / f"{name}.csv"
    plan.write_text(f"asset,task,interval,task_labour,last_done\n{rows}\n")
    dtopt.calendar(plan, "2027-01-04", out=folder / "jobs.ics", **options)
    return Calendar.from_ical((folder / "jobs.ics").read_bytes())


def test_a_moved_event_keeps_its_uid_and_has_a_higher_sequence(tmp_path, monkeypatch):
    events = []
    for now, closed in ((1.8e9, ()), (1.8e9 + 5, "2027-03-10")):
        monkeypatch.setattr("dtopt.tables.ics.time.time", lambda now=now: now)
        events += read(tmp_path, "P,oil,1 year,1 h,2026-03-10", closed=closed).events
    old, new = events
    assert (new["uid"], new.start.day, old.start.day) == (old["uid"], 9, 10)
    assert new["sequence"] > old["sequence"]


def test_the_jobs_of_two_sites_share_no_uid(tmp_path):
    north, south = (read(tmp_path, "P,oil,1 month,1 h,", name).events for name in "NS")
    assert len({event["uid"] for event in north + south}) == len(north + south) >= 22


def test_a_line_break_is_escaped_once(tmp_path):
    (event,) = read(tmp_path, 'P,"drain\nrefill",1 year,1 h,').events
    assert event["summary"] == "P: drain\nrefill"


def test_a_calendar_with_no_job_still_has_a_component(tmp_path):
    calendar = read(tmp_path, "P,oil,5 years,1 h,2026-12-01")
    assert (calendar.events, len(calendar.subcomponents)) == ([], 1)
