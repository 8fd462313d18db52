"""A fit's assumptions, warnings and notes."""

import math
from dataclasses import dataclass

from dtopt.fitting import facts as f
from dtopt.study.compounding import yearly_percent
from dtopt.study.display import with_unit
from dtopt.study.stated_units import TIME_WORDS
from dtopt.support.errors import counted, listed, quoted
from dtopt.support.facts import Caution, Fact, Remark
from dtopt.support.figures import figure

_SAME_DAY = {
    "unknown": "is as likely to have come after it as before",
    "failure-first": "came before it",
    "inspection-first": "came after it",
    "found": "is a defect that the inspection found",
}
_FIRST_PART = {
    None: "A part is new at a `start` row, and of unknown age at any other start",
    "new": "Each part was new at the start",
    "in-service": "Each part was of unknown age at the start",
}


@dataclass(frozen=True)
class Sayer:
    unit: tuple[str, float] = ("h", 1.0)
    hours_per_year: float = 8760.0
    model: str = "delay-time"

    def time(self, hours: float) -> str:
        day = self.hours_per_year / 365
        smaller = ("days", day) if self.unit[0] in TIME_WORDS and hours >= 2 * day else ("h", 1.0)
        name, size = self.unit if hours >= self.unit[1] else smaller
        return "never" if hours == math.inf else with_unit(figure(hours / size, 3), name)

    def yearly(self, rate: float) -> str:
        return figure(rate * self.hours_per_year, 3)

    def _growth(self, growth: tuple[float, float, float], now: float) -> str:
        value, low, high = (f"{yearly_percent(each, self.hours_per_year):.3g}" for each in growth)
        return (
            f' To plan for the trend, give the defect growth = "{value} %/year" (95 % range {low} '
            f"to {high}) and the study a `horizon`. By that trend, today's rate is {now:.3g} "
            "times the one here. The fit took the rate as steady, which can distort the delay too."
        )

    def __call__(self, fact: Remark) -> str:
        if isinstance(fact, str | Caution):
            return fact if isinstance(fact, str) else fact.text
        if (
            said := self._of_log(fact)
            or self._of_misfit(fact)
            or self._of_search(fact)
            or self._of_advice(fact)
        ):
            return said
        raise LookupError(f"there are no words for {type(fact).__name__}")

    def assumptions(self, premise: Remark) -> list[str]:
        match premise:
            case f.DelayPremises(starts_new, same_day, has_replacements, failures_alone):
                return [
                    "The assets are alike, defects arise at a steady rate, and every defect that "
                    "is found is mended.",
                    "Each asset was free of defects at the start."
                    if starts_new
                    else (
                        "Each asset was in service before the start, inspected at its median "
                        "spacing (--start-state)."
                    ),
                    "A failure at the same date or reading as an inspection "
                    f"{_SAME_DAY[same_day]} (--same-day).",
                    *["A replacement leaves the asset free of defects, or of the kind on its row."]
                    * has_replacements,
                    *["No inspection has a count of defects, so the fit rests on failures alone."]
                    * failures_alone,
                ]
            case f.LifePremises(start_state):
                return [
                    "The parts are alike, and every failure and every replacement puts in a new "
                    "one.",
                    "A life that ends with a replacement, or with the window, is known only to be "
                    "at least that long.",
                    f"{_FIRST_PART[start_state]} (--start-state).",
                ]
            case f.WorkingYear(hours):
                return [f"A calendar year is {hours:g} working hours, spread evenly."]
            case f.BoundingFailures(count):
                return [
                    "A failure that opens or closes a window is not counted in the failure rate "
                    f"({count:,} do)."
                ]
            case f.ValueSources(values, has_study):
                said = [
                    f"From {rows:,} rows of the log: {path} = "
                    f"{value:.6g}{' h' * path.endswith('downtime')}."
                    for path, (value, rows) in values.items()
                ]
                rest = "come from the study" if has_study else "are zero; add them before you solve"
                return [*said, f"{'Other costs' if said else 'Costs'} and downtimes {rest}."]
        return [self(premise)]

    def _of_log(self, fact: Fact) -> str | None:
        match fact:
            case f.ManyBounding(count):
                return (
                    f"{count:,} failures are an asset's first or last row, so they set its window "
                    "and are not counted in the failure rate. Give the period of the export with "
                    "--from and --to."
                )
            case f.UnlikeAssets():
                most, least = (
                    f"{quoted(name)} has {seen:,.0f} events where {due:,.0f} are expected"
                    for name, seen, due in (fact.most, fact.least)
                )
                return (
                    f"The assets are too unlike to pool: {most}, and {least}. Fit like ones "
                    "apart, with --by COLUMN."
                )
            case f.FailuresAtVisits(count):
                return (
                    f"{count:,} failures share their time with an inspection, more than chance "
                    "explains. If they are repairs of what it found, add --same-day found; if "
                    "they led to it, --same-day failure-first."
                )
            case f.FollowUpOrders(count):
                return (
                    f"{count:,} failures come within two days of the one before, more than chance "
                    'explains. If they are follow-up orders, add --merge-within "2 days".'
                )
            case f.PromptedVisits(count, lag):
                return (
                    f"Failures seem to bring visits about: {count:,} come within {self.time(lag)} "
                    "of one. The verdict leaves those out, but the estimates and the spacing do "
                    "not. If they are checks of a repair and not inspections, leave them out with "
                    "--ignore CODE or --where-not."
                )
            case f.Drift(start, end, since, (lowest, highest), recent, growth, now):
                start, end, since = (
                    at if isinstance(at, str) else f"{at:.6g} h" for at in (start, end, since)
                )
                return (
                    f"The failure rate drifts between {self.yearly(lowest)} and "
                    f"{self.yearly(highest)} a year for each asset, and is {self.yearly(recent)} "
                    f"since {since}. The rates here stand for the whole of {start} to {end}, and "
                    f"not for today. To fit the recent part, add --from {quoted(since)}."
                ) + (self._growth(growth, now) if growth else "")
            case f.ManyReplacements():
                return (
                    "The log has many replacements. If it is of one part that is renewed, add "
                    "--model component."
                )
            case f.LivesLeftOut(count, "unknown"):
                return (
                    f"First lives left out, since the age of the part is not known: {count:,}. If "
                    "you know when the parts were new, add `start` rows, or --from with "
                    "--start-state new."
                )
            case f.LivesLeftOut(count, _):
                return (
                    "Failures left out, since they share their time with the renewal before: "
                    f"{count:,}."
                )
            case f.LivesFound(count):
                return (
                    f"An inspection found a defect in {count:,} parts, and these count as failing "
                    "then, so a life with no inspections is longer than this law says. To weigh "
                    "the inspections, use --model delay-time."
                )
            case f.LivesUnclosed(count, assets):
                return (
                    f"For {count:,} of {assets:,} assets the log stops at a renewal. If a part is "
                    "still running there, add `end` rows or --to; leaving out unfinished lives "
                    "makes the law too short."
                )
        return None

    def _of_misfit(self, fact: Fact) -> str | None:
        match fact:
            case f.ShapeMisfit():
                return (
                    "Even the best law does not follow the observed failures; compare the two "
                    "with --report."
                )
            case f.TotalMisfit(what, observed, predicted):
                return (
                    f"The fit does not reproduce its own log: it predicts {predicted:,.0f} "
                    f"{what.replace('_', ' ')} where there are {observed:,.0f}. Check the values "
                    "of --fix and --found-per-inspection."
                )
            case f.SteadyMisfit(observed, predicted):
                return (
                    "The fit does not reproduce its own log: at the log's usual spacing it "
                    f"predicts {self.yearly(predicted)} failures a year, where there are "
                    f"{self.yearly(observed)}. Do not rely on the comparison with today. If one "
                    "visit has several orders, add --visit-within TIME; if the spacing has "
                    "changed or differs by asset, use --from or --by."
                )
            case f.SpacingDiffers(task, current, spacing):
                return (
                    f"The study's current interval of {task} ({self.time(current)}) is far from "
                    f"the log's recent spacing of {self.time(spacing)}, and the saving is against "
                    "the study's. Check that both are of the same inspection, and check "
                    "hours_per_year."
                )
        return None

    def _of_search(self, fact: Fact) -> str | None:
        match fact:
            case f.Scatter(dispersion):
                return (
                    f"Events scatter {dispersion:.1f} times as much as the model allows, so the "
                    f"ranges are about {math.sqrt(dispersion):.1f} times as wide as they would be."
                )
            case f.LawFailed(law):
                return f"The {law} law could not be fitted, and is left out."
            case f.Unsettled():
                return (
                    "The search did not settle on this long log, so the estimates may be off by "
                    "more than their ranges say. Fit it in parts, with --by, or try another "
                    "--seed."
                )
            case f.AtBound(parameter, what):
                mean = "the mean life" if self.model == "component" else "the mean delay"
                label = mean if parameter == "mean" else f"`{parameter}`"
                if what == "range":
                    return (
                        f"The range of {label} ends at a bound of the search, and may really be "
                        "wider."
                    )
                return (
                    f"The estimate of {label} is at a bound of the search: the log does not pin "
                    "it down. Try --fix."
                )
            case f.LawLeads():
                return (
                    "A delay law has a lower AIC than a constant rate. Drift, bursts of orders, "
                    "unlike assets or the counts of finds can each bring that about, so it does "
                    "not show that inspections prevent failures."
                )
            case f.Barely(widening):
                return (
                    "The log passes with little to spare. Such logs tend to flatter the "
                    f"inspections, so the ranges are made {math.sqrt(widening):.1f} times as "
                    "wide. Go by them, and fit again later."
                )
            case f.RestsOnGuess(finds, uneven):
                return (
                    f"This fit rests on the estimate of {finds:g} defects found per "
                    "inspection, and mostly gives it back. The ranges take that figure as a "
                    "true average; try a lower and a higher one."
                ) + (
                    " It is expected after gaps of any length, which pulls the delay and "
                    "detection down."
                ) * uneven
            case f.GuessUnused():
                return "Every inspection has its own count, so --found-per-inspection was not used."
        return None

    def _of_advice(self, fact: Fact) -> str | None:
        match fact:
            case f.RangesInFit(fitted, weighed):
                lost = (
                    [f"The log's estimates replace the range of {listed(fitted)} in [uncertain]."]
                    if fitted
                    else []
                )
                return " ".join(
                    lost
                    + [f"The recommendation also weighs the range of {listed(weighed)}."]
                    * bool(weighed)
                )
            case f.VisitAlone(effect, repair):
                return (
                    f"An inspection's {effect} in the log does not rise with its finds, so it is "
                    f"taken as the visit alone, and the study's {repair} is added for each find."
                )
            case f.Unsplit(effect, repair):
                return (
                    f"With no counts of finds, the log cannot split an inspection's {effect} "
                    "between the visit and its repairs. It is taken as the visit alone, and the "
                    f"study's {repair} is added for each find; if the rows include the repairs, "
                    f"add --set {quoted(f'{repair}=0')}."
                )
            case f.MixedSources(effect, from_log, from_study):
                logged, kept = (
                    listed((f"{path} = {figure(value)}" for path, value in some.items()), most=4)
                    for some in (from_log, from_study)
                )
                return (
                    f"The {effect}s come from two sources: {logged} from the log, but {kept} from "
                    "the study. Check that they count the same things, and mend the study's; or "
                    f"use it alone, with --column {effect}=."
                )
            case f.Held(task, in_log):
                why = "cannot tell what it prevents" if in_log else "has no such visit"
                return (
                    f"{task} is kept as it is today, since the log {why}. That does not show that "
                    "it is right or wrong."
                )
            case f.PartlyKnown(task, kinds):
                return (
                    f"{task} gets no credit for {listed(kinds)}, of which the log cannot tell, so "
                    "it is not lengthened beyond today's interval, unless the study's `min` or "
                    "`allowed` demands it."
                )
            case f.BeyondTheLog(_, (_, longest)) if self.model == "component":
                return (
                    "The recommended age is beyond the longest life in the log, "
                    f"{self.time(longest)}; go in steps."
                )
            case f.BeyondTheLog(task, seen):
                low, high = map(self.time, seen)
                return (
                    f"The recommendation for {task} is far outside the spacings in the log "
                    f"({f'about {low}' if low == high else f'{low} to {high}'}), so it rests on "
                    "the form of the law. Move there in steps, and fit again."
                )
            case f.NoAdvice(cause):
                return f"There is no interval: {cause}"
            case f.NotWritten(file):
                return f"{file} was not written, since the log cannot tell."
            case f.TableWritten(file, assets, left_out, repeats):
                return (
                    f"{file} has {counted(assets, 'row')}, for `dtopt fleet` with the same study."
                    + (
                        f" It leaves out the assets of the {counted(left_out, 'group')} that "
                        "cannot tell."
                    )
                    * bool(left_out)
                    + (
                        " An asset has a row for each of its groups, and each row pays for the "
                        "visits."
                    )
                    * repeats
                )
            case f.MayBeChance(supported, tested):
                return (
                    f"Chance alone could well support {supported:,} of {tested:,} groups. Before "
                    "you change an interval, confirm its group on other years, with --from and "
                    "--to."
                )
        return None
