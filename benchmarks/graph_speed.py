"""How a checked solve of a state graph grows with its states, and that of K_g with its inspection
types.
"""

import sys

import numpy as np
from timing import medians, report, seconds, timed

import dtopt
from dtopt.study.graph import MOST_STATES


def wear_chain(count):
    """Wear passes through every state to a failure.

    A visit sees it in the later half, and has the unit repaired.
    """
    worn = [f"wear {level}" for level in range(count - 2)]
    states = [
        {"name": name, "up": name not in ("failed", "repair")}
        for name in (*worn, "failed", "repair")
    ]
    edges = [
        {"from": a, "to": b, "after": 4000 / len(worn)}
        for a, b in zip(worn, [*worn[1:], "failed"], strict=True)
    ]
    edges[-1] |= {"failure": True, "cost": 20_000}
    for level, name in enumerate(worn):
        edges.append(
            {
                "from": name,
                "to": "repair" if 2 * level >= len(worn) else name,
                "inspection": "look",
                "cost": 150,
            }
        )
    edges += [
        {"from": "failed", "to": worn[0], "after": 48},
        {"from": "repair", "to": worn[0], "after": 6, "cost": 2000},
    ]
    keys = {"inspections": [{"name": "look"}], "downtime_cost": 100, "goal": {"objective": "cost"}}
    return {"model": "graph", "visits": "random", "states": states, "transitions": edges, **keys}


def many_types(count):
    lengths = np.random.default_rng(0).uniform(1, 8, count).tolist()
    inspections = [{"name": f"type {at}", "downtime": hours} for at, hours in enumerate(lengths)]
    return {
        "model": "availability",
        "coupled": True,
        "failure": {"rate": 1e-4, "downtime": 15},
        "inspections": inspections,
    }


def checked(keys):
    """From the keys, so that building the study counts."""
    result = dtopt.solve(dtopt.Study(**keys))
    assert result.check.status == "agreed", result.check
    return result


def growth(what, make, small, large, at_most):
    few = make(small)
    many = make(large)
    quick, slow = medians([lambda: checked(few), lambda: checked(many)], 3)
    print(f"{what}, checked: {small:,} in {seconds(quick)}, {large:,} in {seconds(slow)}")
    report("  times as long", slow / quick, at_most=at_most)


if __name__ == "__main__":
    growth("states of a wear chain", wear_chain, 300, 3000, 15)
    growth("inspection types of K_g", many_types, 100, 300, 3.5)
    if "--quick" not in sys.argv:
        keys = wear_chain(MOST_STATES)
        elapsed, result = timed(lambda: dtopt.solve(dtopt.Study(**keys)))
        print(
            f"{MOST_STATES:,} states in {seconds(elapsed)}: {result.intervals}, check "
            f"{result.check.status}"
        )
