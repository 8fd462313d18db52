"""The two bars that a log must clear: the timing of its failures, and a rival on which visits have
no effect.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import optimize, special

from dtopt.fitting.evidence import LEVEL, Evidence, evidence_in
from dtopt.fitting.history import History
from dtopt.fitting.likelihood import log_poisson
from dtopt.fitting.result import RIVAL, Candidate
from dtopt.fitting.scale import Scale
from dtopt.support.options import option
from dtopt.tables.logs import FAILURE, INSPECTION, Log

_BAR = 2.1  # about the least strength with which a log clears both
_TAIL = 0.025
_FEW_ROUNDS = 8
# "several" is a kind that would pass alone, but not as one of all that were tried.
Outcome = Literal["supported", "unclear", "no_law", "several"]


def timing_of(
    log: Log, defect: int = 0, same_day: str = "unknown", wait: float = 0.0
) -> tuple[Evidence, float] | None:
    """The clearest evidence, and the chance of it if visits do nothing.

    None if there are no visits or no failures.

    Where finds `wait` for their repair, failures drop at the repair, and so that is where the test
    looks. But visits that failures bring about can only be allowed for on their own dates.
    """
    at_visits = _timing(log, defect, same_day, stop_of(log, defect))
    step = log.day or log.step
    wait = round(wait / step) * step if step else wait
    if not at_visits or at_visits[0].prompted or wait <= stop_of(log, defect):
        return at_visits
    return _timing(_at_repairs(log, defect, wait), defect, "unknown", 0.0) or at_visits


def _at_repairs(log: Log, defect: int, wait: float) -> Log:
    """With each visit on the date of its repairs.

    The failures of a visit's own day still count for nothing.
    """
    visits = (log.event == INSPECTION) & log.scheme.sees[log.task, defect]
    day = log.asset + 1j * (np.floor(log.time / log.day + 1e-9) if log.day else log.time)
    on_that_day = (log.event == FAILURE) & ~log.bounding & np.isin(day, day[visits])
    time = log.time + wait * visits
    order = np.lexsort((time, log.asset))
    kept = ~on_that_day & (time <= log.end[log.asset])
    return replace(log, time=time).only(order[kept[order]])


def _timing(log: Log, defect: int, same_day: str, stopped: float) -> tuple[Evidence, float] | None:
    # The order of a visit and a failure on one day is a matter for the fit; here that day counts
    # for nothing.
    history = History.of(log, "in-service", "found" if same_day == "found" else "unknown", defect)
    if not history.visited.any() or not len(history.time):
        return None
    # Frequent visits that do nothing would hide rare ones that work, so each type is also tried by
    # itself.
    each = [
        history.without_visits(history.visited & ~done[history.sort])
        for done in history.sorts.includes.T
    ]
    histories = [history, *(one for one in each if len(one.end) < len(history.end))]
    weekday = int(log.origin + 3) % 7
    found = [evidence_in(one, log.day, weekday, stopped) for one in histories]
    clearest = min(found, key=lambda evidence: evidence.chance)
    return clearest, min(1.0, clearest.chance * len(found))


def stop_of(log: Log, defect: int) -> float:
    """How long a visit keeps its machine from failing by stopping it."""
    stops = log.downtime[
        (log.event == INSPECTION) & log.scheme.sees[log.task, defect] & ~np.isnan(log.downtime)
    ]
    return max(float(np.median(stops)) if len(stops) else 0.0, log.visit_length)


def constant_rate(history: History) -> Candidate:
    """Finds come with each visit or with time, whichever fits better; they say nothing of
    failures.
    """
    failures = len(history.time)
    sorts = np.unique(history.sort[history.counted])
    rate = failures / history.exposure
    total = float(special.xlogy(failures, rate)) - failures
    for sort in sorts:
        rows = history.counted & (history.sort == sort)
        found = history.found[rows]
        lengths = (history.end - history.mark)[rows]
        total += max(
            log_poisson(found, size * found.sum() / size.sum())
            for size in (np.ones(len(found)), lengths)
        )
    return Candidate.of(RIVAL, total, 1 + len(sorts), {"failure_rate": rate})


def widening(strength: float) -> float:
    """What to divide the log-likelihood by, since logs that only just pass are those that flatter
    the visits.

    A 95 % range reaches 1.96 standard errors down. Given that the log passed, it must reach to the
    true strength at which only 2.5 % of the logs that pass look as strong as this one.
    """
    strength = max(strength, _BAR + 0.9)  # below this, that true strength is zero
    if strength > 8:
        return 1.0

    def excess(true: float) -> float:
        return float(special.ndtr(true - strength) / special.ndtr(true - _BAR) - _TAIL)

    lowest = optimize.brentq(excess, 0, strength) if excess(0) < 0 else 0.0
    factor = float(((strength - lowest) / special.ndtri(1 - _TAIL)) ** 2)
    return factor if factor > 1.05 else 1.0


def on_timing(evidence: Evidence, chance: float, outcome: Outcome) -> str:
    """The reason for a verdict. `chance` allows for the number of tests."""
    if not evidence.failures:
        after = ", once the visits that follow repairs are left out" if evidence.prompted else ""
        return (
            f"No failure falls clearly between two inspections{after}, so nothing shows what an "
            "inspection does."
        )
    share = (
        "fewer than 1 in 10,000"
        if chance < 1e-4
        else "nearly all"
        if chance > 0.99
        else f"{100 * chance:.2g} % of"
    )
    luck = f"If inspections had no effect, {share} such logs would show as clear a pattern"
    match outcome:
        case "supported":
            return f"Failures drop at an inspection, and then rise. {luck}."
        case "no_law":
            return (
                "Failures drop at inspections, but no delay law fits the whole log better than a "
                "constant rate."
            )
        case "several":
            return f"{luck}, which is not rare enough for one of several kinds that were tried."
    what = "Failures do not clearly drop at an inspection and then rise"
    if evidence.rise.chance <= LEVEL / 3 and evidence.drop.chance > 3 * LEVEL:
        what = "Failures rise with time, but do not drop at an inspection"
    seasons = ", once the seasons are allowed for" if evidence.seasonal else ""
    return f"{what}{seasons}. {luck}; the bar is {100 * LEVEL:g} %."


def to_record(evidence: Evidence, history: History, scale: Scale) -> list[str]:
    """What would let the timing of a later log tell."""
    steps = {
        f"More failures, from a longer period or from like assets: {evidence.failures:,} fall "
        "between inspections here, and even a strong effect needs about 40.": evidence.failures
        < 100,
        "Visits on more dates: assets that are visited together count as one, and there are "
        f"{evidence.rounds:,} such rounds here.": 0 < evidence.rounds < _FEW_ROUNDS,
        "Visits at other times of the year, since these follow the seasons.": evidence.seasonal,
        on_counting(): not history.counted.any(),
        "Finer times, such as the time of day: these are too coarse for the spacing of the "
        "inspections.": history.step > history.spacing / 5,
        f"Some intervals well below and well above the usual {scale.time(history.spacing)}, where "
        "that is safe.": True,
        "Which failures the inspection could have prevented; a log of only those shows its effect "
        "best.": True,
    }
    return [step for step, applies in steps.items() if applies]


def on_counting() -> str:
    """The advice to record finds."""
    return (
        "What each inspection finds: as a column `defects_found`, zeros included, or as orders "
        f"for {option('finding')}."
    )
