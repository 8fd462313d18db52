"""What a cross-check found, and how far it reached."""

import math

from dtopt.engine import findings as f
from dtopt.engine.results import Check
from dtopt.support.errors import Location, counted, listed
from dtopt.support.facts import Fact
from dtopt.support.figures import percent

_MOST_TASKS = 12
_UNREACHED = {
    "limits": "the limits cannot be met",
    "totals": "the totals cannot be met",
    "edge": "the best value is only approached, as an interval goes to zero or the machine to a standstill",
}


def cause_in_words(cause: object) -> str:
    """A clause, for `check.reason`."""
    match cause:
        case f.OneSolver(name):
            return f"only {'IPOPT' if name == 'ipopt' else 'the grid solver'} was asked for"
        case f.NoIpopt(remedy):
            return remedy
        case f.TooManyStates(states, most):
            return (
                f"the graph has {states:,} states, and past {most:,} the Pyomo model is too slow to build unasked; "
                "--solver ipopt gives its answer to compare"
            )
        case f.NothingToCheck(because):
            return _UNREACHED[because]
        case f.SolverFailed(message, kkt_error):
            error = "" if kkt_error is None else f", with a KKT error of {kkt_error:.2g}"
            return f"IPOPT failed{error} ({message.strip().rstrip('.')})"
        case f.NotInterpolated(error):
            return f"the interpolants of the Pyomo model did not converge, and err by {error:.1g}"
        case f.SubsetErrs(error):
            return f"the scenarios that were solved differ from all of them by {percent(error, 2)} at the answer"
        case f.MetricsDiffer(metric, delivered, checked, row):
            return f"{_at(row)}the delivered intervals give {metric} {checked:.8g} per hour, not {delivered:.8g}"
        case f.LimitBroken(name, row):
            return f"{_at(row)}the delivered intervals do not keep to what is stated for {name}"
        case f.NotOptimal(gain, row):
            return f"{_at(row)}other intervals are {percent(gain, 2)} better than the delivered ones"
        case f.PromiseBroken(key, ratio):
            return f"the rates that were worked out from `{key}` give {ratio:.6g} times the stated {key} today"
    return str(cause)


def _at(row: Location | None) -> str:
    return f"{row}: " if row else ""


def finding(fact: Fact) -> str | None:
    match fact:
        case f.SolverFailed() | f.NotInterpolated() | f.SubsetErrs():
            cause = cause_in_words(fact)
            return (
                f"{cause[0].upper()}{cause[1:]}, so no second solver has confirmed this answer. "
                "Look for an extreme input, and compare with `dtopt simulate`."
            )
        case f.PlanEvaluated():
            return "Both paths evaluated the delivered intervals."
        case f.PromiseKept(key):
            return f"The Pyomo path gives back today's {key}."
        case f.ChoicesByGrid(with_rivals):
            rivals = " and its nearest rivals" if with_rivals else ""
            return f"The grid path made the discrete choices; IPOPT re-solved the winner{rivals}."
        case f.RivalsUnsolved(count):
            return f"IPOPT did not converge on {counted(count, 'rival')}."
        case f.NothingFree():
            return "No interval is free, so IPOPT had nothing to search."
        case f.Interpolated(to):
            return f"The Pyomo model was interpolated, to 1e{math.log10(to):.0f}."
        case f.ComparedOn(limit, metric):
            return f"The limit on {limit} leaves one point, so they were compared on {metric}."
        case f.ScenariosSampled(count, of):
            return (
                f"They were compared on {count} of the {of:,} scenarios, weighted to have the goal of them all at "
                "the answer and around it."
            )
        case f.AssetsSampled(count, of, by_ipopt):
            which = f"a sample of {count} assets" if count < of else "every asset"
            if by_ipopt < count:
                return (
                    f"For {which}, Pyomo evaluated the delivered intervals, and each was solved again alone at the "
                    f"final prices, {by_ipopt} of them also by IPOPT."
                )
            return f"For {which}, Pyomo evaluated the delivered intervals and IPOPT re-solved at the final prices."
        case f.SolvedJointly(assets):
            return f"IPOPT solved the joint model of all {assets:,} assets, with the plan's discrete choices."
    return None


def _route(check: Check) -> str:
    """The usual one, cyipopt, goes without saying."""
    through = check.solvers["ipopt"].through if "ipopt" in check.solvers else None
    return {"casadi": " IPOPT came from CasADi.", "program": " IPOPT ran as the ipopt program."}.get(through or "", "")


def check_line(check: Check) -> str:
    if check.status == "skipped":
        return f"Check skipped: {check.reason}."
    if check.status == "agreed":
        digits = min(9, math.floor(-math.log10(check.difference + 1e-300)))
        closely = f" to {digits} digits" if digits > 1 else ""
        return f"Check: IPOPT and the grid solver agree{closely}. {check.scope}".strip() + _route(check)
    answers = []
    for name, answer in check.solvers.items():
        at = listed((f"{task} = {hours:.6g} h" for task, hours in answer.intervals.items()), most=_MOST_TASKS)
        answers.append(f"{name} finds {answer.objective:.10g} per hour{at and f' at {at}'}")
    return f"Check FAILED, the solvers disagree: {check.reason or '; '.join(answers)}."
