"""The search for the best nested schedule: which types are done, and at which whole multiples."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from dtopt.choices.branching import MOST_EASE, Bound, Branching, Explorer, Proof
from dtopt.choices.listed import explore_listed, no_schedule
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.choices.schedules import Active, Shape, levels_of, plans_of, schedule_of
from dtopt.study import Study
from dtopt.study.plan import chains_of
from dtopt.support import progress

WORK_LIMIT = 4e9  # for a proof
# Where that is too little: the shares within which the best is shown to lie, in turn, with so many
# times the work.
GAPS = (0.0009, 4), (0.01, 1)
# boxes at a time: to find a good schedule, and to rule out the rest
_DIVE = 16
_WIDEST = 40_000
_SHARED = 5  # times the work of the dives
_NEIGHBOURS_SOLVED = 4
_MOST_CLIMBS = 60
_MORE_ATTEMPTS = 100
_LARGE, _HUGE = 20, 10**7  # ratios


def explore_nested(
    study: Study,
    search: PlanSearch,
    bound: Bound,
    span: Window,
    possible: Callable[[Active], bool] = lambda _: True,
) -> Coverage:
    """Have the search attempt every nested schedule that the bound cannot rule out."""
    count = len(study.tasks)
    if count == 1 or all(task.allowed for task in study.tasks):
        return explore_listed(study, search)
    subsets = (
        subset
        for size in range(count, -1, -1)
        for subset in itertools.combinations(range(count), size)
    )
    levels = {
        active: found
        for active in subsets
        if possible(active) and (found := levels_of(study, active)) is not None
    }
    is_shared = search.is_shared
    ease = MOST_EASE if search.limited and not is_shared else 0.0
    explorer = Explorer(study, search, bound, span, WORK_LIMIT, ease=ease)
    proofs = dict[Active, Proof]()
    if () in levels:
        explorer.attempt((), (), None)
    choices = [active for active in levels if active]

    def is_covered(active: Active) -> bool:
        return active in proofs and proofs[active].holds(explorer.footing)

    def search_with(active: Active, width: int) -> None:
        worthwhile = not is_covered(active) and explorer.work < 1.25 * explorer.most_work
        if worthwhile and (proof := Branching(explorer, active, levels[active], width).run()):
            proofs[active] = proof

    def cover_all() -> bool:
        searched = None
        # a new best may finish a search that was cut short, or undo a proof
        while search.cutoffs() != searched or explorer.lowers_ease():
            _climb(explorer, possible)
            explorer.lowers_ease()
            searched = search.cutoffs()
            winner = set(schedule_of(search.best.plan)[0])
            nearest_first = sorted(choices, key=lambda active: len(winner ^ set(active)))
            for active in progress.track(nearest_first, "Searching schedules", len(choices)):
                search_with(active, _WIDEST)
        return all(map(is_covered, choices))

    # Bounds prune only as well as the best so far, so quick dives come first: with every type, then
    # one more or less.
    if (0,) in levels:  # it is quick to solve, and gives them an objective to steer by
        explorer.attempt((0,), [1], None)
    dived: set[Active] = set()
    while pending := [
        active for active in choices if active not in dived and _is_next(active, choices, search)
    ][:1]:
        had_none = not _has_feasible(search)
        dived.update(pending)
        search_with(pending[0], _DIVE)
        if _has_feasible(search) and search.unbounded:
            return Coverage()
        if _has_feasible(search) and had_none:  # until now, the dives had no objective to steer by
            dived.clear()
    for active in choices:
        if not search.attempts:
            search_with(active, _WIDEST)
    if not search.attempts:
        raise no_schedule(study)
    if is_shared:  # only a full proof serves them, and only a quick one pays
        explorer.most_work = _SHARED * explorer.work
        explorer.most_attempts = search.attempts + _MORE_ATTEMPTS
    gaps = list(GAPS if _has_feasible(search) and not is_shared else ())
    while not (are_covered := cover_all()) and gaps:
        explorer.gap, times = gaps.pop(0)
        explorer.most_work = explorer.work + times * WORK_LIMIT
        explorer.most_attempts = search.attempts + _MORE_ATTEMPTS
    gap = max((proof.gap for proof in proofs.values()), default=0.0) if are_covered else None
    extent = (
        f"{search.attempts:,} schedules were solved and {explorer.bounded:,} ranges of schedules "
        "were bounded"
    )
    if gap == 0:
        return Coverage(
            True,
            f"No other nested schedule is better, whatever its multiples: {extent}.",
            "cutoffs",
        )
    unproven = "This is the best schedule found, not a proven one"
    if gap:
        within = f"no nested schedule is more than {100 * gap:g} % better, whatever its multiples"
        return Coverage(False, f"{unproven}, but {within}: {extent}.")
    reached = (
        f"with multiples up to {explorer.largest_multiple:,}, before the search reached its limit"
    )
    return Coverage(False, f"{unproven}: {extent}, {reached}. None of its neighbours is better.")


def _has_feasible(search: PlanSearch) -> bool:
    return search.attempts > 0 and not search.best.violation


def _is_next(active: Active, choices: list[Active], search: PlanSearch) -> bool:
    return (
        active == choices[0]
        or not search.attempts
        or len(set(schedule_of(search.best.plan)[0]) ^ set(active)) <= 1
    )


def _climb(explorer: Explorer, possible: Callable[[Active], bool]) -> None:
    """Solve the best's most hopeful neighbours until it stays the best.

    They are also its rivals.
    """
    for _ in range(_MOST_CLIMBS):
        best = explorer.search.best
        active, multiples = schedule_of(best.plan)
        if not active:
            return
        middle = math.exp(
            np.mean(np.log([best.policy[explorer.study.tasks[task].name] for task in active]))
        )
        by_active = defaultdict(list)
        for near_active, near_multiples in neighbours(active, multiples, len(explorer.study.tasks)):
            if possible(near_active) and next(
                plans_of(explorer.study, near_active, near_multiples), None
            ):
                by_active[near_active].append(near_multiples)
        ranked = []
        for near_active, group in by_active.items():
            shapes = np.array(group, dtype=float)
            bases = middle / np.exp(np.log(shapes).mean(axis=1))
            if near_active != active and (kept := min(near_active[0], active[-1])) in active:
                bases[:] = best.policy[explorer.study.tasks[kept].name]
            trials = bases[:, None] * np.exp(np.linspace(-0.3, 0.3, 5))
            intervals = (trials[:, :, None] * shapes[:, None, :]).reshape(-1, len(near_active))
            scores = explorer.estimate(near_active, intervals, nested=True).reshape(trials.shape)
            for near_multiples, trial, score in zip(group, trials, scores, strict=True):
                ranked.append((_lowest(score), near_active, near_multiples, trial[score.argmin()]))
        # A type that is done very rarely always looks close. So adding one and dropping one each
        # get their own turn.
        added, same, dropped = (
            sorted(e for e in ranked if np.sign(e[1][-1] - active[-1]) == sign)
            for sign in (1, 0, -1)
        )
        for _, near_active, near_multiples, base in (
            dropped[:1] + same[:_NEIGHBOURS_SOLVED] + added[:1]
        ):
            near = (base / 1.05, base * 1.05) if best.plan.bounds else None
            explorer.attempt(near_active, near_multiples, near)
        if explorer.search.best.plan == best.plan:
            return
        _slide(explorer)


def _slide(explorer: Explorer) -> None:
    """Move a large top ratio by factors that shrink. Between two limits it may have far to go."""
    factor = 4.0
    while True:
        best = explorer.search.best
        active, multiples = schedule_of(best.plan)
        if len(active) < 2 or not best.plan.bounds:
            return
        *lower, top = multiples
        ratio = top // lower[-1]
        if ratio * (factor - 1) < 1 or not _LARGE <= ratio <= _HUGE:
            return
        for other in ratio / factor, ratio * factor:
            if explorer.search.best is best:
                explorer.attempt(active, [*lower, lower[-1] * round(other)], (*best.x, *best.x))
        if explorer.search.best.plan == best.plan:
            factor **= 0.5


def _lowest(scores: np.ndarray) -> float:
    """The least of evenly spaced scores, refined by a parabola."""
    at = int(scores.argmin())
    if not 0 < at < len(scores) - 1 or not np.isfinite(scores).all():
        return float(scores[at])
    left, centre, right = scores[at - 1 : at + 2]
    return float(centre - (left - right) ** 2 / (8 * max(left - 2 * centre + right, 1e-300)))


def neighbours(active: Active, multiples: tuple[int, ...], count: int) -> Iterator[Shape]:
    """The schedules that are one small change away, among so many types."""
    due = [
        next(m for task, m in zip(active, multiples, strict=True) if task >= level)
        for level in range(active[-1] + 1)
    ]
    ratios = [higher // lower for lower, higher in itertools.pairwise(due)]
    size = len(ratios)
    if size <= 3:
        moves = list(itertools.product((-1, 0, 1), repeat=size))
    else:  # only adjacent ratios move together
        pairs = itertools.product(range(size - 1), (-1, 0, 1), (-1, 0, 1))
        moves = [
            (0,) * at + (first, second) + (0,) * (size - at - 2) for at, first, second in pairs
        ]
    changed = {
        tuple(ratio + move for ratio, move in zip(ratios, step, strict=True)) for step in moves
    }
    for at, factor in itertools.product(range(size), (0.5, 0.9, 0.98, 1.02, 1.1, 2)):
        changed.add((*ratios[:at], round(ratios[at] * factor), *ratios[at + 1 :]))
    if size:
        changed.add(tuple(ratios[:-1]))
    if size + 1 < count:
        changed |= {(*ratios, ratio) for ratio in (1, 2, 4, 8, 32)}
    for near in sorted(changed - {tuple(ratios)}):
        if min(near, default=1) >= 1:
            (chain,) = chains_of(list(itertools.accumulate(near, lambda a, b: a * b, initial=1)))
            yield chain.tasks, chain.multiples
