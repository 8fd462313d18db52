"""Every kind of defect fitted apart, and what they say together."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from dtopt.fitting.delays import KindFit, fit_kind
from dtopt.fitting.evidence import LEVEL
from dtopt.fitting.options import Options
from dtopt.fitting.result import Comparison, Findings, Range
from dtopt.fitting.verdict import timing_of
from dtopt.support.errors import listed
from dtopt.tables.logs import Log


def fit_kinds(
    log: Log, waits: Mapping[str, float], options: Options, executor: Executor | None
) -> dict[str, KindFit]:
    """By name. `waits` has the `lead_time` of the kinds that have one."""
    kinds = [(defect, waits.get(name, 0.0)) for defect, name in enumerate(log.scheme.defects)]
    tests = [timing_of(log, defect, options.same_day, wait) for defect, wait in kinds]
    stands_out = _joint_chance([test[1] for test in tests if test]) <= LEVEL
    return {
        log.scheme.defects[defect]: fit_kind(
            log, defect, wait, tests[defect], stands_out, options, executor
        )
        for defect, wait in kinds
    }


def together(kinds: dict[str, KindFit], log: Log, failure_rate: Range) -> Findings:
    """The remarks stay with their kinds."""
    each = [kind.findings for kind in kinds.values()]
    if len(each) == 1:
        estimate = each[0].estimate
        if estimate and len(log.scheme.tasks) == 1:
            estimate = {**estimate, "detects": estimate["detects"][log.scheme.tasks[0]]}
        return replace(each[0], estimate=estimate, remarks=())
    unseen = [
        name for name, seeing in zip(kinds, log.scheme.sees.T, strict=True) if not seeing.any()
    ]
    supported = [name for name, kind in kinds.items() if kind.supported]
    chances = [one.p_value for one in each if one.p_value is not None]
    comparison = {}
    for key in ("failures", "defects_found"):
        if pairs := [one.comparison[key] for one in each if key in one.comparison]:
            comparison[key] = Comparison(
                sum(p.observed for p in pairs), sum(p.predicted for p in pairs)
            )
    periods = [
        replace(
            same[0],
            observed=sum(p.observed for p in same),
            predicted=sum(p.predicted for p in same),
        )
        for same in zip(*(one.periods for one in each), strict=True)
    ]
    reasons = [f"Inspections prevent failures of {listed(supported)}."] * bool(supported)
    if unclear := [name for name in kinds if name not in supported + unseen]:
        who = "they" if supported else "inspections"
        reasons.append(f"Nothing shows that {who} prevent {listed(unclear, 'or')}.")
    if unseen:
        reasons.append(f"No inspection can find {listed(unseen, 'or')}.")
    return Findings(
        verdict="supported" if supported else "cannot_tell",
        reason=" ".join(reasons),
        failure_rate=failure_rate,
        p_value=_joint_chance(chances) if chances else None,
        comparison=comparison,
        periods=periods,
        drift=any(one.drift for one in each),
    )


def _joint_chance(chances: Sequence[float]) -> float:
    """That of as clear an effect on any of the kinds, by Simes's rule."""
    return min(
        [1.0, *(chance * len(chances) / rank for rank, chance in enumerate(sorted(chances), 1))]
    )
