"""Seeded random studies of every model. `unit` scales all of a study's times."""

import numpy as np

from dtopt import Study

CLOCKS = ("calendar", "christer-waller", "operating")
LAWS = ("exponential", "weibull", "gamma", "lognormal", "normal")


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def law(rng, scale, name=None, shapes=(0.3, 20)):
    name, shape = name or str(rng.choice(LAWS)), spread(rng, *shapes)
    return {"law": name} | {
        "exponential": {"mean": scale},
        "weibull": {"shape": shape, "scale": scale},
        "gamma": {"shape": shape, "scale": scale / shape},
        "lognormal": {"median": scale, "sigma": min(1 / shape, 1.5)},
        "normal": {"mean": scale, "sd": scale / shape},
    }[name]


def single_type(seed, unit=1.0):
    """Rates across eight decades, shapes from 0.3 to 20, and detection from 0.01 to 1."""
    rng = np.random.default_rng([1, seed])
    rate = spread(rng, 1e-7, 10) / unit
    delay, stop = spread(rng, 0.03, 30) / rate, spread(rng, 1e-4, 0.2) / rate
    detects = 1.0 if rng.random() < 0.3 else spread(rng, 0.01, 1)
    worth = detects * rate * delay * spread(rng, 1e-3, 1.5)  # about 1 where inspecting stops paying
    defects = [
        {
            "name": f"d{index}",
            "rate": rate * spread(rng, 0.3, 1),
            "delay": law(rng, delay * spread(rng, 0.1, 10) ** bool(index)),
            "sudden": rng.choice([0, rng.uniform(0, 0.5)]),
            "failure": {"downtime": stop, "cost": 1000},
            "repair": {
                "downtime": stop * rng.choice([0, rng.uniform(0, 0.3)]),
                "cost": spread(rng, 10, 1100),
            },
        }
        for index in range(rng.integers(1, 4))
    ]
    visit = {
        "name": "visit",
        "downtime": worth * stop,
        "cost": worth * spread(rng, 300, 3000),
        "detects": detects,
    }
    goal = {"objective": str(rng.choice(["downtime", "cost"]))}
    return Study(clock=str(rng.choice(CLOCKS)), defects=defects, inspections=[visit], goal=goal)


def several_types(seed, types, defects):
    """Each type is dearer than the one before, and is the first to see some slower defects well."""
    rng = np.random.default_rng([2, seed])
    steps = np.cumprod([1, *rng.uniform(2, 5, types - 1)])
    level = [index % types for index in range(defects)]
    kinds = [
        {
            "name": f"d{index}",
            "rate": spread(rng, 0.002, 0.01) / steps[own] * types / defects,
            "delay": law(rng, spread(rng, 100, 300) * steps[own], shapes=(0.8, 4)),
            "sudden": rng.choice([0, 0.1]),
            "failure": {
                "downtime": spread(rng, 4, 12) * steps[own] ** 0.7,
                "cost": spread(rng, 1500, 5000) * steps[own] ** 0.7,
            },
            "repair": {"cost": spread(rng, 100, 500) * steps[own] ** 0.7},
        }
        for index, own in enumerate(level)
    ]
    inspections = [
        {
            "name": f"T{rank + 1}",
            "downtime": spread(rng, 0.3, 0.8) * steps[rank],
            "cost": spread(rng, 80, 250) * steps[rank],
            "detects": {
                f"d{index}": rng.uniform(0.7, 1) if own == rank else rng.uniform(0.05, 0.3)
                for index, own in enumerate(level)
                if own == rank or (own == rank + 1 and rng.random() < 0.7)
            },
        }
        for rank in range(types)
    ]
    goal = {"objective": str(rng.choice(["downtime", "cost"]))}
    return Study(clock=str(rng.choice(CLOCKS)), defects=kinds, inspections=inspections, goal=goal)


def wearing_graph(seed, unit=1.0):
    """A unit that wears through stages. Each inspection sees the stages from some point on."""
    rng = np.random.default_rng([3, seed])
    life, stages, types = (
        spread(rng, 1, 1e6) * unit,
        int(rng.integers(2, 6)),
        int(rng.integers(1, 4)),
    )
    short = life * spread(rng, 1e-6, 1e-2)
    states = [{"name": f"s{i}", "up": True} for i in range(stages)] + [
        {"name": "failed", "up": False}
    ]
    edges = [
        {"from": f"s{i}", "to": f"s{i + 1}", "after": life * spread(rng, 0.05, 1)}
        for i in range(stages - 1)
    ]
    edges += [
        {
            "from": f"s{stages - 1}",
            "to": "failed",
            "after": life * spread(rng, 0.02, 1),
            "failure": True,
            "cost": 5000,
        },
        {"from": "failed", "to": "s0", "after": short * spread(rng, 3, 30)},
    ]
    for kind in range(types):
        sees, stop, cost = (
            rng.integers(1, stages),
            short * spread(rng, 0.003, 1),
            spread(rng, 5, 500),
        )
        for stage in range(stages):
            name = f"visit{kind}-{stage}"
            states.append({"name": name, "up": False})
            edges.append(
                {
                    "from": f"s{stage}",
                    "to": name,
                    "inspection": f"i{kind}",
                    "cost": cost + 300 * (stage >= sees),
                }
            )
            edges.append(
                {"from": name, "to": "s0" if stage >= sees else f"s{stage}", "after": stop}
            )
    inspections = [{"name": f"i{kind}"} for kind in range(types)]
    goal = {"objective": str(rng.choice(["availability", "cost"]))}
    return Study(
        model="graph",
        states=states,
        transitions=edges,
        inspections=inspections,
        goal=goal,
        downtime_cost=500 / short,
    )


def component(seed, unit=1.0):
    rng = np.random.default_rng([4, seed])
    life = spread(rng, 1e-2, 1e6) * unit
    part = {
        "onset": law(rng, life, shapes=(0.5, 20)),
        "delay": law(rng, life * spread(rng, 0.03, 1), shapes=(0.5, 8)),
        "failure": {"cost": spread(rng, 1000, 30000), "downtime": life * 0.02},
        "repair": {"cost": spread(rng, 200, 600), "downtime": life * 0.003},
    }
    visit = {
        "name": "visit",
        "cost": spread(rng, 3, 100),
        "downtime": life * 3e-4,
        "detects": rng.choice([1, rng.uniform(0.3, 1)]),
    }
    replacement = (
        {"cost": spread(rng, 200, 500), "downtime": life * 0.002} if rng.random() < 0.7 else None
    )
    goal = {"objective": str(rng.choice(["downtime", "cost"]))}
    return Study(
        model="component",
        clock=str(rng.choice(CLOCKS)),
        component=part,
        inspections=[visit],
        replacement=replacement,
        goal=goal,
    )


def hidden_failure(seed, unit=1.0):
    rng = np.random.default_rng([5, seed])
    rate, types = spread(rng, 1e-8, 1e-2) / unit, int(rng.integers(1, 4))
    coverage = [*np.sort(rng.uniform(0.3, 0.95, types - 1)), 1.0]
    cost = np.cumprod([spread(rng, 10, 100), *(spread(rng, 2, 30) for _ in range(types - 1))])
    tests = [
        {
            "name": f"t{i}",
            "cost": cost[i],
            "downtime": 1e-8 * cost[i] / rate,
            "coverage": coverage[i],
        }
        for i in range(types)
    ]
    return Study(
        model="hidden-failure",
        failure={"rate": rate, "cost": rng.choice([0, 300])},
        vote=str(rng.choice(["1oo1", "1oo2", "2oo3", "2oo2", "1oo3"])),
        common_cause=rng.choice([0, 0.05]),
        downtime_cost=(per_hour := cost[-1] * rate * spread(rng, 30, 1e5)),
        failed_cost=per_hour,
        inspections=tests,
        goal={"objective": str(rng.choice(["downtime", "cost"]))},
    )
