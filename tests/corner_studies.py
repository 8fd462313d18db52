"""Seeded studies from the whole range that docs/reference.md allows, with its corners drawn often."""

import numpy as np

from dtopt import Study

MODELS = ("delay-time", "separate", "availability", "graph", "component", "hidden-failure")
VARIANTS = {
    "plant": "delay-time",
    "separate plant": "separate",
    "life": "delay-time",
    "discounted": "component",
}


class Draws:
    def __init__(self, seed):
        self.rng = np.random.default_rng([13, seed])
        self.time = self.between(
            1e-2, 1e6, corners=(1e-12, 1e12)
        )  # about which the study's times lie

    def chance(self, share):
        return bool(self.rng.random() < share)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high, corners=None):
        if self.chance(0.12):
            return float(self.pick(*(corners or (low, high))))
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def hours(self, low=0.03, high=30):
        return self.time * self.between(low, high, corners=(low / 1e3, high * 1e3))

    def law(self):
        size = self.hours()
        return self.pick(
            {"law": "exponential", "mean": size},
            {"law": "weibull", "shape": self.between(0.3, 20, (0.1, 100)), "scale": size},
            {
                "law": "gamma",
                "shape": (shape := self.between(0.3, 50, (0.1, 1e4))),
                "scale": size / shape**0.5,
            },
            {"law": "lognormal", "median": size, "sigma": self.between(0.05, 2.5, (0.01, 5))},
            {"law": "normal", "mean": size, "sd": size * self.between(0.05, 3, (0.0101, 100))},
            {
                "low": size / (ratio := self.between(1.5, 100, (1.051, 9e11))) ** 0.2,
                "high": size * ratio**0.8,
            },
        )

    def effects(self, size, keys=("downtime", "cost", "labour", "consequence")):
        usual = {"downtime": self.time * 0.01, "cost": 1000, "labour": 10, "consequence": 5}
        return {
            key: usual[key] * size * self.between(0.1, 10, (1e-2, 1e3))
            for key in keys
            if self.chance(0.85)
        }

    def detects(self):
        return self.pick(1.0, self.between(0.2, 1, (0.001, 1)), self.between(0.02, 1, (0, 0.001)))

    def task(self, name, usual):
        rules = self.pick(
            {}, {}, {}, {}, {"min": usual / 3}, {"max": usual * 3}, {"min": usual, "max": usual},
            {"allowed": [usual / 2, usual, usual * 4, *self.pick([], ["never"])]}, {"allowed": ["never"]},
        )  # fmt: skip
        return {"name": name, "current": self.pick(usual, usual, "never"), **rules}

    def tasks(self, count, effects=True):
        usual = self.hours(0.05, 2) * np.cumprod([1, *self.rng.integers(2, 6, count - 1)])
        return [
            self.task(f"i{at}", float(each)) | (self.effects(0.03 * 3**at) if effects else {})
            for at, each in enumerate(usual)
        ]

    def shared(
        self,
        metrics=("downtime", "cost", "cost", "availability", "failures", "labour", "consequence"),
    ):
        limit = {
            "availability": self.pick(0.5, 0.9, 0.99, 0.9999),
            "cost": 1000 / self.time * self.between(0.1, 100),
        }
        return {
            "downtime_cost": self.pick(0, 1e5 / self.time * self.between(0.01, 10)),
            "hours_per_year": self.pick(8760, 8760, 2000, 1),
            "goal": {
                "objective": self.pick(*metrics[:2], *metrics),
                "limits": {
                    name: value
                    for name, value in limit.items()
                    if name in metrics and self.chance(0.15)
                },
            },
        }


def keys_of(model, seed):
    draw = Draws(seed * len(MODELS) + MODELS.index(model))
    clock = draw.pick("calendar", "christer-waller", "operating")
    if model in ("delay-time", "separate"):
        defects = [
            {
                "name": f"d{at}",
                draw.pick("rate", "rate", "breakdowns"): draw.between(0.01, 10, (0, 1e-5, 1e3))
                / draw.time,
                "delay": draw.law(),
                "sudden": draw.pick(0, 0, draw.between(0.01, 0.9, (1e-9, 1))),
                "failure": draw.effects(1),
                "repair": draw.effects(0.1),
            }
            for at in range(draw.pick(1, 1, 2, 3))
        ]
        tasks = draw.tasks(draw.pick(2, 2, 3) if model == "separate" else draw.pick(1, 1, 1, 2, 3))
        tasks = [
            task
            | {"detects": {each["name"]: draw.detects() for each in defects if draw.chance(0.8)}}
            for task in tasks
        ]
        return {
            "clock": clock,
            "separate": model == "separate",
            "defects": defects,
            "inspections": tasks,
            **draw.shared(),
        }
    if model == "component":
        part = {"onset": draw.law(), "failure": draw.effects(1), "repair": draw.effects(0.1)}
        part |= {"delay": draw.law()} if draw.chance(0.8) else {}
        inspection, replacement = draw.tasks(2)
        tasks = {
            "inspections": [inspection | {"detects": draw.detects()}],
            "replacement": replacement | {"name": "replacement"},
        }
        tasks.pop(draw.pick("inspections", "replacement", "", ""), None)
        return {"model": model, "clock": clock, "component": part, **tasks, **draw.shared()}
    if model == "hidden-failure":
        tasks, channels = draw.tasks(draw.pick(1, 1, 2, 3)), draw.pick(1, 1, 2, 3, 8)
        coverage = [*np.sort(draw.rng.uniform(-0.1, 1.1, len(tasks) - 1)).clip(0, 1).tolist(), 1.0]
        return {
            "model": model,
            "failure": {
                "rate": draw.between(1e-4, 1, (1e-6, 100)) / draw.time,
                **draw.effects(1, ("cost", "labour")),
            },
            "vote": f"{draw.rng.integers(channels) + 1}oo{channels}",
            "common_cause": draw.pick(0, 0.05, draw.between(1e-3, 1)),
            "inspections": [
                task | {"coverage": share} for task, share in zip(tasks, coverage, strict=True)
            ],
            **draw.shared(("downtime", "cost", "availability", "labour")),
        }
    if model == "availability":
        coupled, failure = draw.chance(0.7), {"rate": 1 / draw.hours(), **draw.effects(1)}
        shared = draw.shared(("downtime", "availability")) if coupled else draw.shared()
        return {
            "model": model,
            "coupled": coupled,
            "failure": failure,
            "inspections": draw.tasks(draw.pick(1, 2, 4)),
            **shared,
        }
    stages, tasks = (
        [f"s{at}" for at in range(draw.pick(2, 3, 6))],
        draw.tasks(draw.pick(1, 2), effects=False),
    )
    money = ("cost", "labour", "consequence")
    edges = [
        {"from": a, "to": b, "after": draw.hours()}
        for a, b in zip(stages, [*stages[1:], "failed"], strict=True)
    ]
    edges[-1] |= {"failure": True, **draw.effects(1, money)}
    edges.append({"from": "failed", "to": "s0", "after": draw.hours(0.003, 0.3)})
    for task in tasks:
        name = task["name"]
        edges += [
            {
                "from": stage,
                "to": name,
                "inspection": name,
                "share": draw.between(0.3, 1),
                **draw.effects(0.03, money),
            }
            for stage in stages
        ]
        edges.append({"from": name, "to": "s0", "after": draw.hours(1e-4, 0.01)})
    states = [
        {"name": name, "up": name in stages}
        for name in (*stages, "failed", *(task["name"] for task in tasks))
    ]
    return {
        "model": model,
        "states": states,
        "transitions": edges,
        "inspections": tasks,
        **draw.shared(),
    }


def varied_keys(variant, seed):
    """Those of a model, with waits, alarms and a reserve, a horizon, or a discount."""
    keys, draw = (
        keys_of(VARIANTS[variant], seed),
        Draws(seed * len(MODELS) + MODELS.index(VARIANTS[variant])),
    )
    if variant == "discounted":
        rate = min(draw.between(1e-3, 1, (1e-8, 30)) / draw.time, 20 / keys["hours_per_year"])
        return keys | {"clock": "calendar", "discount": rate}
    keys["reserve"] = draw.pick(0, draw.hours(1e-4, 0.1))
    for task in keys["inspections"]:
        task |= draw.pick(
            {}, {"false_alarm": {"chance": draw.between(0.01, 0.5, (0, 1)), **draw.effects(0.1)}}
        )
    if variant != "life":
        for defect in keys["defects"]:
            defect["lead_time"] = draw.pick(0, draw.hours(0.01, 3), draw.hours(0.01, 3))
        return keys
    life = draw.time * draw.between(0.3, 30, (1e-3, 300))
    for defect in keys["defects"]:
        defect["growth"] = draw.pick(0, 1, 1, -1) * draw.between(0.1, 5, (1e-9, 20)) / life
    discount = draw.pick(0, 1, 1) * draw.between(0.1, 5, (1e-9, 20)) / life
    return keys | {
        "clock": "calendar",
        "inspections": keys["inspections"][:1],
        "horizon": life,
        "discount": discount,
    }


def dated_keys(seed):
    keys, draw = keys_of("graph", seed), Draws(seed)
    return keys | {
        "visits": "fixed",
        "inspections": [t | {"offset": draw.pick(0, 0, 0.5)} for t in keys["inspections"]],
    }


def system_keys(seed):
    draw, groups, modes, tasks = Draws(seed), [], [], []
    for group in "ab"[: draw.pick(1, 1, 2)]:
        vote = draw.pick("1oo1", "1oo2", "1oo2", "2oo3", "2oo2")
        groups.append(
            {"name": group, "vote": vote, "standby": vote[0] != vote[-1] and draw.chance(0.4)}
        )
        groups[-1] |= draw.pick({}, {"crews": 1})
        for at in range(draw.pick(1, 2)):
            delay = draw.pick(draw.law(), {"law": "exponential", "mean": draw.hours()})
            modes.append(
                {
                    "name": f"{group}{at}",
                    "group": group,
                    "rate": draw.between(0.01, 3, (1e-5, 100)) / draw.time,
                }
                | {"common_cause": draw.pick(0, 0.1, draw.between(1e-3, 1))}
                | {
                    "failure": {
                        "downtime": draw.hours(1e-3, 0.1),
                        **draw.effects(1, ("cost", "labour")),
                    }
                }
                | draw.pick(
                    {"hidden": True},
                    {"delay": delay, "repair": draw.effects(0.1)},
                    {} if at else {"hidden": True},
                )
            )
        tasks += [
            task
            | {
                "name": f"{group}-{task['name']}",
                "group": group,
                "detects": draw.detects(),
                "staggered": draw.chance(0.2),
            }
            for task in draw.tasks(draw.pick(1, 1, 2))
        ]
    return {
        "model": "system",
        "groups": groups,
        "modes": modes,
        "inspections": tasks,
        **draw.shared(),
    }


def corner_study(model, seed):
    if model in ON_DATES:
        return Study(**ON_DATES[model](seed))
    return Study(**(varied_keys if model in VARIANTS else keys_of)(model, seed))


ON_DATES = {"fixed dates": dated_keys, "system": system_keys}
