"""From the breakdowns that are seen today to the rate at which defects arise."""

import math
from typing import Any

import numpy as np

from dtopt.models.clocks import stretch
from dtopt.models.delay_time import DelayTime
from dtopt.reductions.reduction import Promise, Reduction
from dtopt.study import DelayTimeStudy, Plan, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.study.parts import StatedGoal
from dtopt.study.paths import AnyPart
from dtopt.support.arrays import stacked
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution
from dtopt.support.figures import figure

_PLAUSIBLE = 10  # defects for each breakdown
_RAREST = 1e-12  # share of defects that fail


class BreakdownsToRates(Reduction):
    """Each defect's rate is the one that gives its `breakdowns` at today's intervals."""

    def accepts(self, study: Study) -> bool:
        return isinstance(study, DelayTimeStudy) and any(
            defect.rate is None for defect in study.defects
        )

    def apply(self, study: DelayTimeStudy) -> DelayTimeStudy:
        """In a batch, a member whose breakdowns no rate can give has a rate of NaN."""
        defects = study.defects
        clock = study.clock
        seen = stacked(
            0.0 if defect.breakdowns is None else defect.breakdowns for defect in defects
        )
        model = DelayTime(
            _with_rates(study, [0.0 if defect.rate is None else defect.rate for defect in defects])
        )
        today = {task.name: task.current for task in study.tasks}
        if len(today) == 1:  # which may differ between members
            plan = Plan(dict.fromkeys(today, (0, 1.0)), ((0.0, math.inf),))
            x = stacked(today.values()).clip(0, 1e100)
        else:
            plan = Plan.fixed(study.intervals())
            x = np.empty((0, 1))
        visits, visiting, failing = model.course(plan, np.broadcast_to(x, (len(x), study.members)))

        # On its own meter a machine meets breakdowns/failing defects an hour. The clock stretches
        # that hour.
        caught_all = (failing < _RAREST) & (seen > 0)
        metered = seen / np.maximum(failing, _RAREST)
        stop = failing * model.failure[:, DOWNTIME] + (1 - failing) * model.repair[:, DOWNTIME]
        running = 1 - (metered * stop).sum(axis=0) * (clock == "operating")
        passed = stretch(clock, 1.0, visiting, visits[DOWNTIME] + (model.rate * stop).sum(axis=0))
        rates = model.rate + metered * passed / np.where(
            (running > 0) & ~caught_all, running, math.nan
        )
        if study.is_batch:
            return _with_rates(study, list(rates))
        if caught_all.any():
            raise InputError(
                "with this delay, today's inspections would catch every defect and there would be "
                "no breakdowns. Shorten the delay, lower `detects`, or set `sudden`.",
                key=f"defects.{defects[caught_all.argmax()].name}.breakdowns",
            )
        if running <= 0:
            names = listed(defect.name for defect in defects if defect.breakdowns)
            raise InputError(
                f"the breakdowns of {names} would stop the machine all the time; lower them.",
                key="defects",
            )
        return _with_rates(study, rates[:, 0].tolist())

    def cautions(self, study: DelayTimeStudy, simpler: DelayTimeStudy) -> list[Caution]:
        found = []
        for defect in (defect for defect in simpler.defects if defect.breakdowns is not None):
            rate, seen, year = stacked([defect.rate, defect.breakdowns, study.hours_per_year])
            for member in np.flatnonzero(rate > _PLAUSIBLE * seen)[:1].tolist():
                failing, arising = (figure(each[member] * year[member], 3) for each in (seen, rate))
                text = (
                    f"{defect.name}: to give {failing} breakdowns a year today, {arising} defects "
                    "a year must arise. The answer then rests on the few shortest delays. If that "
                    "is not what inspections find, you may have meant `rate`; or shorten the "
                    "delay, lower `detects`, or set `sudden`."
                )
                found.append(Caution(text, "implausible rate", member))
        return found

    def promises(self, study: DelayTimeStudy, simpler: DelayTimeStudy) -> list[Promise]:
        """Today's failures of each kind, over its stated breakdowns, have a mean of 1."""
        count = sum(bool(defect.breakdowns) for defect in study.defects)
        defects = [
            _changed(
                defect,
                failure=_changed(
                    defect.failure, consequence=1 / (defect.breakdowns or math.inf) / max(count, 1)
                ),
                repair=_changed(defect.repair, consequence=0.0),
            )
            for defect in simpler.defects
        ]
        inspections = [
            _changed(each, consequence=0.0, false_alarm=_changed(each.false_alarm, consequence=0.0))
            for each in simpler.inspections
        ]
        counting: Study = _changed(
            simpler, defects=tuple(defects), inspections=tuple(inspections), reserve=0.0
        )
        counting = _changed(counting, goal=StatedGoal()).steady  # they give the rate at the start
        # A formulation finds the share of defects that fail to about 1e-11, and that share may be
        # tiny.
        most = max(
            (d.rate / d.breakdowns for d in simpler.defects if d.breakdowns and d.rate), default=0.0
        )
        return (
            [Promise("breakdowns", counting, study.intervals(), "consequence", 1e-6 + 1e-10 * most)]
            if count
            else []
        )


def _changed(part: AnyPart, **values: Any) -> AnyPart:
    return part.model_copy(update=values)


def _with_rates(study: DelayTimeStudy, rates: list[Any]) -> DelayTimeStudy:
    return _changed(
        study,
        defects=tuple(_changed(d, rate=rate) for d, rate in zip(study.defects, rates, strict=True)),
    )
