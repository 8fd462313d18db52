"""A fit with its facts put into words."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from dtopt.fitting.facts import BeyondTheLog
from dtopt.fitting.result import Fit, GroupFits
from dtopt.report.fit.sentences import Sayer
from dtopt.report.fit.verdicts import reason, to_record
from dtopt.report.words import with_words
from dtopt.support.errors import listed
from dtopt.support.facts import Caution, Doubt, Remark

_MOST_SHOWN = 3


def with_own_words(answer: Fit | GroupFits) -> Fit | GroupFits:
    return _of_groups(answer) if isinstance(answer, GroupFits) else _of_fit(answer)


def _of_fit(answer: Fit) -> Fit:
    say = _sayer(answer)
    facts = [_said(fact, say(fact)) for fact in answer.facts]
    facts += [
        _said(fact, f"{name}: " * (len(answer.defects) > 1) + say(fact))
        for name, kind in answer.defects.items()
        for fact in kind.remarks
    ]
    by_kind = {
        name: to_record(each.grounds, say)
        for name, each in (answer.defects or {"": answer}).items()
    }
    steps = [
        step if all(step in other for other in by_kind.values() if other) else f"For {name}: {step}"
        for name, own in by_kind.items()
        for step in own
    ]
    return replace(
        answer,
        facts=facts,
        reason=reason(answer.grounds),
        record_next=[] if answer.verdict == "supported" else list(dict.fromkeys(steps)),
        defects={
            name: replace(kind, reason=reason(kind.grounds))
            for name, kind in answer.defects.items()
        },
        assumptions=[line for premise in answer.premises for line in say.assumptions(premise)],
    )


def label_of(group: Fit) -> str:
    return ", ".join(value or "(empty)" for value in (group.by or {}).values())


def _of_groups(answer: GroupFits) -> GroupFits:
    """Every group keeps its own warnings.

    The summary has each sort once, with the groups that have it.
    """
    say = Sayer()
    sorts = defaultdict[type, list[tuple[str, str]]](list)
    for group in answer.groups:
        several = len(group.defects) > 1
        remarks: list[tuple[str, Iterable[Remark]]] = [(label_of(group), group.facts)]
        remarks += [
            (label_of(group) + f" ({name})" * several, kind.remarks)
            for name, kind in group.defects.items()
        ]
        for label, facts in remarks:
            for fact in facts:
                if isinstance(fact, Doubt):
                    sorts[type(fact)].append((label, _sayer(group)(fact)))
    facts = [_said(fact, say(fact)) for fact in answer.facts]
    if far := [
        label_of(group)
        for group in answer.groups
        if any(isinstance(f, BeyondTheLog) for f in group.facts)
    ]:
        facts.append(
            f"The recommendation for {listed(far, most=_MOST_SHOWN)} goes far beyond what the log "
            "has seen, so it rests on the form of the law. Move there in steps, and fit again."
        )
    for (label, first), *others in sorts.values():
        more = listed(dict.fromkeys(other for other, _ in others), most=_MOST_SHOWN)
        facts.append(Caution(f"{label}: {first}" + f" The like holds for {more}." * bool(others)))
    return replace(
        answer, facts=facts, groups=[with_words(_of_fit(group)) for group in answer.groups]
    )


def _sayer(fit: Fit) -> Sayer:
    return Sayer(fit.unit, fit.hours_per_year, fit.model)


def _said(fact: Remark, text: str) -> Remark:
    return Caution(text) if isinstance(fact, Doubt) else text
