"""A rule for wear: as a table that a technician can carry, and against a few drawn lives."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.analysis.solve import Result
from dtopt.choices.protocol import Window
from dtopt.engine.results import Schedule
from dtopt.report.document import Cell, Column, Picture, Table
from dtopt.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, legend_above, plain, tidy_axis
from dtopt.report.models.view import View
from dtopt.simulators.wear import parts_of
from dtopt.study import Intervals, Policy, WearStudy
from dtopt.study.display import Display
from dtopt.study.rules import bands_of
from dtopt.study.wear import bands_in
from dtopt.support.arrays import Array
from dtopt.support.figures import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIVES = 7
_POINTS_PER_LIFE = 150


class WearView(View):
    """The bands of a rule, and what following the reading gains."""

    study: WearStudy

    def instruction(self, hours: Intervals, today: Intervals | None = None) -> str:
        if not (bands := bands_in(hours)):
            return super().instruction(hours, today)
        name = self.study.visit.name
        first, last = (self.display.as_shown(name, bands[at][1]) for at in (0, -1))
        when = f"every {first}"
        if len(bands) > 1:
            when = f"every {first} at first and every {last} at last, as the readings say"
        return f"Do {name} {when}, and renew at {self.study.wear.in_words(bands[-1][0])}."

    def lead(self, result: Result) -> list[str]:
        lead = [
            line.replace(": ", ", at the same levels: the first interval of ", 1)
            if len(result.policy.x) > 2
            else line
            for line in super().lead(result)
        ]
        if len(bands_in(result.intervals)) < 2 or result.status == "infeasible" or result.extended:
            return lead
        if not (single := result.simpler.get("single")):
            return [*lead, "No rule with one interval keeps the limits."]
        goal = self.study.resolved_goal
        plain_rule = goal.value(single.metrics)
        gain = max(plain_rule - goal.value(result.metrics), 0.0)
        return [
            *lead,
            f"Following the reading saves {self.display.objective(gain)} "
            f"({percent(gain / plain_rule, 2)}) against the best single interval: "
            f"{self.display.schedule_in_words(single.intervals)}.",
        ]

    def round_schedule(self, rounded: Schedule, exact: Schedule) -> str:
        words = self.display.schedule_in_words(rounded.intervals)
        if words == self.display.schedule_in_words(exact.intervals):
            return ""
        return "the rule in the table" if len(bands_in(rounded.intervals)) > 1 else words

    def policy_tables(self, schedule: Schedule) -> list[Table]:
        rounded = getattr(schedule, "rounded", None)
        if not (bands := bands_in((rounded or schedule).intervals)):
            return []
        wear = self.study.wear
        ends = [wear.in_words(end) for end, _ in bands]
        reached = [f"{end} or worse" for end in ends]
        readings = [f"new, or better than {ends[0]}"]
        readings += [
            f"{start}, but better than {end}" for start, end in zip(reached, ends[1:], strict=False)
        ]
        rows: list[list[Cell]] = [
            [reading, f"look again in {self.display.as_shown(self.study.visit.name, hours)}"]
            for reading, (_, hours) in zip(readings, bands, strict=True)
        ]
        title = "The rule, in round numbers" if rounded else "The rule"
        return [Table(title, [Column("Reading"), Column("Then")], [*rows, [reached[-1], "renew"]])]

    def tables(self, chosen: Schedule, schedules: Mapping[str, Schedule]) -> list[Table]:
        return []

    def pictures(
        self, chosen: Schedule, label: str, today: Schedule | None, bands: Mapping[str, Window]
    ) -> list[Picture]:
        caption = f"{_LIVES} lives, drawn at random. Each ends in a renewal or in a failure."
        draw = partial(_draw, self.study.certain, chosen.policy)
        return [Picture("Wear, the visits and the level", draw, caption)]


def _lives(study: WearStudy, x: Array) -> Iterator[tuple[Array, Array, bool]]:
    """For each life [age or true level, point], the same of its readings, and whether it failed."""
    wear = study.wear
    new, limit = wear.ends
    way = math.copysign(1, limit - new)
    intervals, ends = bands_of(x)
    rng = np.random.default_rng(0)
    parts = parts_of(wear.model_copy(update={"gauge": 0.0}), rng, _LIVES)
    tick = wear.typical_life / _POINTS_PER_LIFE
    for part in range(_LIVES):
        path = [(0.0, new)]
        readings = []
        due = max(intervals[0], tick / 10)
        while True:
            age = path[-1][0]
            end = min(age + tick, due)
            (level,), (fails,) = parts.advance(*(np.array([each]) for each in (part, age, end)))
            if fails < math.inf:
                path.append((fails, limit + bool(wear.grades)))
                break
            path.append((end, level))
            if end == due:
                readings.append((end, level + rng.normal(0, wear.gauge)))
                band = np.searchsorted(way * ends, way * readings[-1][1], side="right")
                if band == len(ends):
                    break
                due += max(intervals[band], tick / 10)
        yield np.transpose(path), np.reshape(readings, (-1, 2)).T, fails < math.inf


def _draw(study: WearStudy, policy: Policy, ax: "Axes") -> None:
    wear = study.wear
    _, limit = wear.ends
    x = policy.x if len(policy.x) else np.array([math.inf, limit])
    unit, size = Display(study).unit(study.visit.name)
    for at, (path, readings, failed) in enumerate(_lives(study, x)):
        ax.plot(path[0] / size, path[1], color=GREY, linewidth=0.9, drawstyle="steps-post")
        ax.plot(readings[0] / size, readings[1], ".", color=BLUE, label="" if at else "Readings")
        ax.plot(
            path[0, -1] / size, path[1, -1], "X" if failed else "o", color=RED if failed else GREEN
        )
    *inner, level = bands_of(x)[1].tolist()
    for end in inner:
        ax.axhline(end, color=ORANGE, linewidth=0.7, linestyle=":")
    if len(policy.x):
        ax.axhline(level, color=GREEN, linestyle="--", label="Renew")
    ax.axhline(limit + bool(wear.grades), color=RED, label="Failure")
    ax.set_xlim(left=0)
    tidy_axis(ax, "x", f"Age [{unit}]")
    tidy_axis(ax, "y", f"Reading [{wear.unit}]" if wear.unit else "Reading")
    if wear.grades:
        names = [*(plain(grade.name, 16) for grade in wear.grades), "failed"]
        ax.set_yticks(range(len(names)), names)
        ax.invert_yaxis()
    legend_above(ax)
