"""Dated jobs from a list of tasks, with a level weekly load for each craft."""

from dtopt.calendars.planning import plan_calendar
from dtopt.calendars.result import Calendar

__all__ = ["Calendar", "plan_calendar"]
