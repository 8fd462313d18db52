"""How the policies of a model are shown. By default they are intervals."""

import math
from collections.abc import Mapping

from dtopt.analysis.solve import Result
from dtopt.choices.protocol import Window
from dtopt.engine.results import Schedule
from dtopt.report.calendar import calendar_tables
from dtopt.report.document import Picture, Table
from dtopt.report.phrases import MOST_TASKS_SHOWN
from dtopt.report.schedule_pictures import schedule_pictures
from dtopt.study import Intervals, Study
from dtopt.study.component import Replacement
from dtopt.study.display import Display
from dtopt.support.errors import listed
from dtopt.support.figures import figure


class View:
    """The parts of a report that depend on the model. One with more to show overrides them."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.display = Display(study)

    def instruction(self, hours: Intervals, today: Intervals | None = None) -> str:
        """The decision, in one sentence."""
        display = self.display
        texts = display.schedule(hours)
        inspections = {task.name for task in getattr(display.study, "inspections", ())}
        inside = display.study.inside(hours)
        done = [
            name for name, interval in hours.items() if interval < math.inf and name not in inside
        ]
        if not done:
            what = (["inspect"] if inspections else []) + (
                ["replace early"] if len(hours) > len(inspections) else []
            )
            return f"Do not {' or '.join(what)}: run to failure."

        def when(name: str) -> str:
            roughly = display.roughly(hours[name], name) if len(hours) < 3 else ""
            return texts[name] + (f" ({roughly})" if roughly else "")

        visits = listed(
            (f"{name} every {when(name)}" for name in done if name in inspections),
            most=MOST_TASKS_SHOWN,
        )
        steps = [f"do {visits}"] if visits else []
        steps += [f"replace at the age of {when(name)}" for name in done if name not in inspections]
        sentence = ", and ".join(steps)
        if dropped := [name for name in hours if name not in done]:
            separately = (
                " as a separate visit" if any(hours[name] < math.inf for name in dropped) else ""
            )
            sentence += f"; leave out {listed(dropped, most=MOST_TASKS_SHOWN)}{separately}"
        elif today and len(hours) == 1 and today[done[0]] < math.inf:
            before = display.interval(today[done[0]], done[0])
            sentence += ", as today" if before == texts[done[0]] else f", instead of {before}"
        return f"{sentence[0].upper()}{sentence[1:]}."

    def lead(self, result: Result) -> list[str]:
        """What follows the saving: how far the decision may move."""
        display = self.display
        inside = display.study.inside(result.intervals)
        ranges = {
            name: ends
            for name, ends in result.near_optimal.items()
            if ends[1] > ends[0] * (1 + 1e-6) and name not in inside
        }
        is_listed = any(task.allowed for task in display.study.restricted(result.intervals))
        ties = [[name for name in tie if name in ranges] for tie in display.study.ties]
        leading = (
            list(ranges)
            if is_listed
            else [min(tie, key=result.intervals.__getitem__) for tie in ties if tie]
        )

        def in_words(name: str, low: float, high: float) -> str:
            unit, size = display.unit(name, low)
            ends = [figure(hours / size, grouped=False) for hours in (low, high)]
            return (
                f"{name} from {ends[0]} to {ends[1]} {unit}"
                if high < math.inf
                else f"{name} from {ends[0]} {unit} upwards"
            )

        texts = [in_words(name, *ranges[name]) for name in leading]
        how = ", each moved alone" * (
            len(texts) > 1 and not is_listed
        ) + ", with the multiples kept" * (len(texts) < len(ranges))
        limits = " and within the limits" if display.study.goal.limits else ""
        return (
            [f"Within 5 % of the best{limits}: {listed(texts, most=MOST_TASKS_SHOWN)}{how}."]
            if texts
            else []
        )

    def round_schedule(self, rounded: Schedule, exact: Schedule) -> str:
        """The rounded schedule in words, or nothing if it would read as the exact one does."""
        display = self.display
        if display.schedule(rounded.intervals) == display.schedule(exact.intervals):
            return ""
        inside = self.study.inside(rounded.intervals)
        ages = {task.name for task in self.study.tasks if isinstance(task, Replacement)}
        steps = (
            f"{name} {'at the age of' if name in ages else 'every'} {display.as_typed(name, hours)}"
            for name, hours in rounded.intervals.items()
            if hours < math.inf and name not in inside
        )
        return listed(steps, most=MOST_TASKS_SHOWN)

    def no_round_schedule(self) -> list[str]:
        """What is said where there is none."""
        return ["No round interval keeps the limits."] if self.study.goal.limits else []

    def policy_tables(self, schedule: Schedule) -> list[Table]:
        """The decisions that the intervals do not show. They stand next to the metrics."""
        return []

    def policy_notes(self, schedule: Schedule) -> list[str]:
        """Those decisions in words, where their tables are too long for a terminal."""
        return []

    def tables(self, chosen: Schedule, schedules: Mapping[str, Schedule]) -> list[Table]:
        """Further tables of the chosen schedule, or of the labelled `schedules` side by side."""
        return calendar_tables(self.display, chosen.intervals)

    def pictures(
        self, chosen: Schedule, label: str, today: Schedule | None, bands: Mapping[str, Window]
    ) -> list[Picture]:
        """The main one first. `bands` are the ranges within 5 % of the best."""
        return schedule_pictures(self.study, chosen, label, today, bands)
