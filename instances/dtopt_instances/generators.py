"""The data of the families that are studies.

Any change here changes the instances, and their checksums.
"""

import itertools
import math
from typing import Any

from dtopt.study import AvailabilityStudy, Study
from dtopt_instances.draws import Draws, rounded
from dtopt_instances.names import Recipe

_DEGRADATION_WINDOW = (10.0, 1e5)


def generated_study(recipe: Recipe) -> Study:
    """The study of this family, size and seed."""
    keys = {
        "coupled": _coupled,
        "degradation": _degradation,
        "nested": _nested,
        "bridge": _bridge,
        "trains": _trains,
        "grades": _grades,
        "measured": _measured,
    }[recipe.family]
    return Study(name=recipe.stem, **keys(recipe.size, Draws(recipe.stem)))


def window_and_start(study: Study) -> tuple[tuple[float, float], float]:
    """The bounds and the start of every interval of a generated graph, in hours."""
    if not isinstance(study, AvailabilityStudy):
        return _DEGRADATION_WINDOW, 2000.0
    typical = rounded(0.5 * math.sqrt(len(study.tasks)) / study.failure.rate, 1)
    return (typical / 100, typical * 100), typical / 25


def _hours(value: float) -> str:
    return f"{rounded(value)!r} h"


def _rate(value: float) -> str:
    return f"{rounded(value)!r} /h"


def _coupled(types: int, draws: Draws) -> dict[str, Any]:
    """Rosiński's graph, with more types of inspection."""
    return {
        "model": "availability",
        "coupled": True,
        "failure": {
            "rate": _rate(draws.between(1e-6, 1e-5)),
            "downtime": _hours(draws.between(8, 48)),
        },
        "inspections": [
            {"name": f"type-{i}", "downtime": _hours(draws.between(0.5, 12))}
            for i in range(1, types + 1)
        ],
        "goal": {"objective": "availability"},
    }


def _degradation(stages: int, draws: Draws) -> dict[str, Any]:
    """A unit wears through its stages and then fails.

    A check sees late wear; a survey sees earlier wear too.
    """
    life = draws.between(8000, 16_000)
    check_stop = _hours(draws.between(0.05, 0.15))
    check = draws.between(30, 60)
    survey = draws.between(200, 300)
    repair = draws.between(4000, 6000)
    overhaul = draws.between(500, 900)
    breakdown = draws.between(3e4, 6e4)
    worn = [f"stage-{i}" for i in range(1, stages + 1)]
    stops = {
        "failed": draws.between(80, 160),
        "repair": draws.between(20, 40),
        "overhaul": draws.between(4, 8),
    }
    edges: list[dict[str, Any]] = [
        {"from": s, "to": worn[0], "after": _hours(h)} for s, h in stops.items()
    ]
    failing = {"to": "failed", "cost": breakdown, "failure": True}
    for position, stage in enumerate(worn):
        wear = position / (stages - 1)
        checking = f"check-{position + 1}"
        # Wear speeds up tenfold over the life, and a sudden failure grows a thousand times as
        # likely.
        stay = _hours(life / stages * 2.5 * 0.1**wear * draws.between(0.5, 2))
        onward = {"to": worn[position + 1]} if position + 1 < stages else failing
        edges += [
            {"from": stage, "after": stay, **onward},
            {"from": stage, "rate": _rate(1e-8 * 1000**wear), **failing},
            {"from": checking, "to": stage, "after": check_stop},
        ]
        for name, cost, sees_from, found, mending, missed in (
            ("check", check, 0.7, "repair", repair, checking),
            ("survey", survey, 0.3, "overhaul", overhaul, stage),
        ):
            share = round(min(0.9, max(0.0, 4 * (wear - sees_from))), 3)
            visit = {"from": stage, "inspection": name}
            edges.append(visit | {"to": missed, "share": round(1 - share, 3), "cost": cost})
            if share:
                edges.append(visit | {"to": found, "share": share, "cost": rounded(cost + mending)})
        stops[checking] = 0.0
    low, high = map(_hours, _DEGRADATION_WINDOW)
    return {
        "model": "graph",
        "visits": "random",
        "downtime_cost": _rate(draws.between(50, 100)),
        "states": [{"name": s, "up": True} for s in worn]
        + [{"name": s, "up": False} for s in stops],
        "transitions": edges,
        "inspections": [{"name": name, "min": low, "max": high} for name in ("check", "survey")],
        "goal": {"objective": "cost"},
    }


def _nested(levels: int, draws: Draws) -> dict[str, Any]:
    """Each level of service adds a look for one more kind of defect, which is slower and dearer
    than the last.
    """
    defects = []
    inspections = []
    visit = 0.0
    for level in range(1, levels + 1):
        delay = rounded(40 * 2.5**level * draws.between(0.7, 1.4))
        added = 25 * 2**level * draws.between(0.7, 1.4)
        visit += added
        defects.append(
            {
                "name": f"defect-{level}",
                "rate": _rate(draws.between(0.5, 1.5) / delay),
                "delay": {"law": "exponential", "mean": _hours(delay)},
                "failure": {"cost": rounded(added * draws.between(15, 40))},
                "repair": {"cost": rounded(added * draws.between(0.5, 2))},
            }
        )
        inspections.append(
            {
                "name": f"level-{level}",
                "cost": rounded(visit),
                "detects": {f"defect-{level}": draws.between(0.7, 1)},
                "min": _hours(delay / 12),
                "max": _hours(delay),
            }
        )
    return {"defects": defects, "inspections": inspections, "goal": {"objective": "cost"}}


def _bridge(ties: int, draws: Draws) -> dict[str, Any]:
    """Two lines, a and b, in sections. A tie between two sections lets the flow change lines."""
    sections = [f"{line}{at}" for at in range(1, ties + 2) for line in "ab"]
    crossings = [f"tie{at}" for at in range(1, ties + 1)]
    paths = {}
    for lines in itertools.product("ab", repeat=ties + 1):
        members = [f"{line}{at}" for at, line in enumerate(lines, 1)]
        members += [tie for at, tie in enumerate(crossings) if lines[at] != lines[at + 1]]
        paths[f"path {''.join(lines)}"] = {"all": members}
    rates = {name: draws.between(5e-6, 5e-5) for name in sections + crossings}
    # Monthly tests keep the limit at the highest rates.
    tests = _proof_tests(rates, 5e-4 * (ties + 1), draws)
    return {"works": {"any": list(paths)}, "blocks": paths, **tests}


def _trains(count: int, draws: Draws) -> dict[str, Any]:
    """Trains that differ in their rates and in the cost of a test, behind one supply."""
    trains = {f"train{at}": draws.between(2e-5, 1e-4) for at in range(1, count + 1)}
    rates = {"supply": draws.between(2e-7, 1e-6), **trains}
    # Monthly tests keep the limit at the highest rates.
    tests = _proof_tests(rates, 4e-4 + 1e-4 * math.comb(count, 3), draws)
    blocks = {"trains": {"need": count - 2, "of": list(trains)}}
    return {"works": {"all": ["supply", "trains"]}, "blocks": blocks, **tests}


def _proof_tests(rates: dict[str, float], limit: float, draws: Draws) -> dict[str, Any]:
    """A group for each rate, whose failure stays hidden until its own test."""
    allowed = ["1 month", "3 months", "6 months", "1 year"]
    return {
        "model": "system",
        "groups": [{"name": name} for name in rates],
        "modes": [
            {"group": name, "name": f"{name} fails", "rate": _rate(rate), "hidden": True}
            for name, rate in rates.items()
        ],
        "inspections": [
            {
                "group": name,
                "name": f"test {name}",
                "cost": draws.between(100, 1000),
                "allowed": allowed,
            }
            for name in rates
        ],
        "goal": {"objective": "cost", "limits": {"pfd_avg": rounded(limit)}},
    }


def _grades(count: int, draws: Draws) -> dict[str, Any]:
    """Wear speeds up threefold over the life, and a sudden failure grows far likelier."""
    life = draws.between(8e4, 16e4)
    grades = []
    for at in range(count):
        wear = at / (count - 1)
        stay = life / count * 1.6 * 3**-wear * draws.between(0.7, 1.4)
        sudden = 0.002 * 500**wear / life
        grades.append({"name": f"grade {at}", "stay": _hours(stay), "sudden": _rate(sudden)})
    window = {"min": _hours(life / 100), "max": _hours(life / 2)}
    return _wear({"grades": grades}, {"follow": True, **window}, draws)


def _measured(regularity: int, draws: Draws) -> dict[str, Any]:
    """The reading is the share of the way to the limit."""
    life = draws.between(2e4, 4e4)
    law = {"life": _hours(life), "scatter": rounded(1 / regularity)}
    scale = {"unit": "%", "new": 0, "limit": 100, "act_by": 85}
    return _wear(law | scale, {"min": _hours(life / 10), "max": _hours(0.8 * life)}, draws)


def _wear(law: dict[str, Any], rule: dict[str, Any], draws: Draws) -> dict[str, Any]:
    effects = {
        "failure": {"cost": draws.between(6e4, 12e4)},
        "repair": {"cost": draws.between(8000, 16_000)},
    }
    return {
        "model": "wear",
        "wear": law | effects,
        "inspections": [{"name": "survey", "cost": draws.between(300, 900), **rule}],
        "goal": {"objective": "cost"},
    }
