"""The interval with the least expected loss, over the parameters that the log finds plausible."""

from collections.abc import Sequence

from dtopt.engine.expectation import decide
from dtopt.fitting.result import Range, Recommendation
from dtopt.study import Study


def recommend(fitted: Study, plausible: Sequence[Study], today: float | None) -> Recommendation:
    name = fitted.tasks[0].name
    decision = decide(fitted, plausible, {name: today} if today else None)
    return Recommendation(
        name=name,
        status=decision.status,
        interval=Range(decision.intervals[name], *decision.ranges[name]),
        metrics=decision.metrics,
        today=today,
        today_metrics=decision.today,
        beats_today=decision.beats_today,
        meets_limits=decision.meets_limits,
    )
