"""Why a log supports a fit or cannot tell, and what to record next."""

from dtopt.fitting import facts as f
from dtopt.fitting.components import LEAST_FAILURES
from dtopt.fitting.evidence import LEVEL
from dtopt.report.fit.sentences import Sayer
from dtopt.support.errors import listed
from dtopt.support.facts import Fact

_COUNT_FINDS = (
    "What each inspection finds: as a column `defects_found`, zeros included, or as orders for "
    "--finding."
)
_FEW_ROUNDS = 8


def reason(grounds: Fact) -> str:
    match grounds:
        case f.NothingToFit("failures"):
            return "It has no failures to go by, so nothing shows how soon a defect would fail."
        case f.NothingToFit("inspections"):
            return (
                "It has no inspections, so it shows the failure rate but not what inspecting "
                "would do."
            )
        case f.NothingToFit("detection"):
            return "No inspection of the study can find it, so its rate is that of its failures."
        case f.NothingToFit():
            return "No delay law could be fitted to it."
        case f.Timing():
            return _on_timing(grounds)
        case f.KindVerdicts(supported, unclear, unseen):
            parts = [
                supported and f"Inspections prevent failures of {listed(supported)}.",
                unclear
                and (
                    f"Nothing shows that {'they' if supported else 'inspections'} prevent "
                    f"{listed(unclear, 'or')}."
                ),
                unseen and f"No inspection can find {listed(unseen, 'or')}.",
            ]
            return " ".join(part for part in parts if isinstance(part, str))
    assert isinstance(grounds, f.Ageing)
    return _on_ageing(grounds)


def _on_timing(timing: f.Timing) -> str:
    evidence = timing.evidence
    chance = timing.chance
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
    match timing.outcome:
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


def _on_ageing(ageing: f.Ageing) -> str:
    match ageing.outcome:
        case "too_few" if ageing.failures < LEAST_FAILURES:
            return (
                f"A life law needs at least {LEAST_FAILURES} failures at a known age, and it has "
                f"{ageing.failures}."
            )
        case "too_few":
            return f"{ageing.failures:,} failures are too few to show whether the part wears out."
        case "no_law":
            return "No life law could be fitted to it."
        case "told":
            return (
                "It gives the size of the life law. How the part ages rests on the fixed "
                f"{ageing.form}."
            )
        case "same_ages":
            return "The failures share one or two ages, which is how planned work looks, not wear."
        case "constant":
            return (
                "A constant failure rate fits as well as any law, so nothing shows that replacing "
                "by age helps."
            )
    falls = ageing.outcome == "falls"
    trend = (
        "falls with age, so planned replacement does harm"
        if falls
        else "changes with the age of the part"
    )
    p_value = "p < 0.001" if ageing.chance < 0.001 else f"p = {ageing.chance:.2g}"
    return f"The failure rate {trend}. A constant rate fits clearly worse ({p_value})."


def to_record(grounds: Fact, say: Sayer) -> list[str]:
    match grounds:
        case f.NothingToFit("failures"):
            return [
                "Every failure with its date; if they are there under another code, add --failure "
                "CODE."
            ]
        case f.NothingToFit("inspections", has_replacements):
            return [
                "Every inspection with its date; if they are there under another code, add "
                "--inspection CODE.",
                *["Nothing more, if the question is when to replace a part: add --model component."]
                * has_replacements,
                _COUNT_FINDS,
            ]
        case f.NothingToFit("law"):
            return ["Check the values given to --fix."]
        case f.Timing():
            return _for_timing(grounds, say)
        case f.Ageing():
            return [
                "More lives that end in failure, from a longer period or from like parts; ageing "
                "often needs 20.",
                "When each part was fitted, as a `start` or `replacement` row, and the day of the "
                "export, with --to.",
                "One failure mode at a time: a mixture of modes looks like a constant rate.",
            ]
    return []


def _for_timing(timing: f.Timing, say: Sayer) -> list[str]:
    evidence = timing.evidence
    steps = {
        f"More failures, from a longer period or from like assets: {evidence.failures:,} fall "
        "between inspections here, and even a strong effect needs about 40.": evidence.failures
        < 100,
        "Visits on more dates: assets that are visited together count as one, and there are "
        f"{evidence.rounds:,} such rounds here.": 0 < evidence.rounds < _FEW_ROUNDS,
        "Visits at other times of the year, since these follow the seasons.": evidence.seasonal,
        _COUNT_FINDS: not timing.counted,
        "Finer times, such as the time of day: these are too coarse for the spacing of the "
        "inspections.": timing.coarse,
        f"Some intervals well below and well above the usual {say.time(timing.spacing)}, where "
        "that is safe.": True,
        "Which failures the inspection could have prevented; a log of only those shows its effect "
        "best.": True,
    }
    return [step for step, applies in steps.items() if applies]
