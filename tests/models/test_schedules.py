import itertools
import math

import numpy as np
import pytest
from random_studies import hidden_failure, several_types
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.stats import weibull_min

import dtopt
from dtopt.choices import nested
from dtopt.choices.boxes import Boxes
from dtopt.choices.protocol import Cutoff
from dtopt.engine.registry import model_of
from dtopt.study import Plan
from dtopt.study.display import Display

SERVICE = dtopt.load("three-level-service")


def enumerated(study, most):
    """The least objective over all nested schedules with multiples up to `most`."""
    model, weights, names = (
        model_of(study),
        np.array(study.resolved_goal.weight_vector),
        list(study.never),
    )
    grid, found = np.geomspace(model.span[0] / 10, model.span[1], 25), []
    for count in range(len(names)):
        for ratios in itertools.product(range(1, most + 1), repeat=count):
            factors = [*np.cumprod([1.0, *ratios]), *[math.inf] * len(names)]
            plan = Plan(
                {name: (0, factor) for name, factor in zip(names, factors, strict=False)},
                ((0, math.inf),),
            )
            values = weights @ model.rates(plan, grid[None])
            found.append((values.min(), grid[values.argmin()], plan))

    def polished(near, plan):
        bounds = math.log(near) + np.log(grid[1] / grid[0]) * np.array([-1, 1])
        return minimize_scalar(
            lambda x: weights @ model.rates(plan, np.exp([[x]]))[:, 0],
            bounds=bounds,
            options={"xatol": 1e-6},
        ).fun

    least = min(value for value, *_ in found)
    return min(polished(near, plan) for value, near, plan in found if value < 1.1 * least)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "most"),
    [
        *((several_types(seed, 2, 3), 30) for seed in range(6)),
        *((several_types(seed, 3, 4), 10) for seed in range(4)),
        *((several_types(seed, 4, 4), 6) for seed in (1, 2)),
        *((hidden_failure(seed), 12) for seed in range(6)),
    ],
)
def test_the_winner_equals_that_of_exhaustive_enumeration(study, most):
    result, expected = dtopt.solve(study, "grid"), enumerated(study, most)
    done = [hours for hours in result.intervals.values() if hours < math.inf]
    objective = study.resolved_goal.value(result.metrics)
    if all(round(longer / shorter) <= most for shorter, longer in itertools.pairwise(done)):
        assert objective == pytest.approx(expected, rel=1e-9)
    else:
        assert objective < expected


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("is_nested", [False, True])
def test_no_bound_rules_out_a_schedule_that_clears_the_cutoff(seed, is_nested):
    rng = np.random.default_rng(seed)
    study = several_types(seed, 3, 4).with_values(
        {"defects.d0.repair.cost": 9000 * (seed % 2), "inspections.T3.max": 1e9}
    )
    for model, bound in (
        (own := model_of(study), own.bound),
        (own := model_of(hidden_failure(seed)), own),
    ):
        count = len(model.study.tasks)
        for _ in range(20):
            hours = np.cumprod(
                [model.span[0] * np.exp(rng.uniform(0, 5)), *rng.integers(2, 9, count - 1)]
            )
            value = dtopt.evaluate(
                model.study, dict(zip(model.study.never, hours[:, None], strict=True))
            ).cost[0]
            low, high = hours * np.exp(
                rng.exponential(0.05, (2, 1 if is_nested else count)) * [[-1], [1]]
            )
            cutoff = Cutoff((0, 1.0, 0, 0, 0), value * (1 + 1e-9))
            assert (
                bound.margins(
                    tuple(range(count)), Boxes(low[None], high[None]), (cutoff,), is_nested
                ).shares
                < 0
            )


def test_the_miss_probability_follows_the_cycles_epochs():
    """q(sT) is the mean over the starting epoch of the product of misses, and is linear in between."""
    chances = [0.2, 0.2, 0.6, 0.2, 0.2, 0.9]
    q = [
        np.mean([np.prod([1 - chances[(k + j) % 6] for j in range(s)]) for k in range(6)])
        for s in range(60)
    ]
    law = weibull_min(1.5, scale=90)
    expected = sum(
        quad(lambda h: np.interp(h / 25, range(60), q) * law.pdf(h), 25 * s, 25 * s + 25)[0]
        for s in range(59)
    )
    defect = {"name": "any", "rate": 1, "delay": {"law": "weibull", "shape": 1.5, "scale": 90}}
    study = dtopt.Study(
        defects=[defect], inspections=[{"name": str(r), "detects": r} for r in (0.2, 0.6, 0.9)]
    )
    assert dtopt.evaluate(study, {"0.2": 25, "0.6": 75, "0.9": 150}).failures == pytest.approx(
        expected, rel=1e-9
    )


def test_daily_against_yearly_is_ordinary(solver):
    def kind(name, mean):
        return {
            "name": name,
            "rate": 0.1 / mean,
            "delay": {"law": "exponential", "mean": mean},
            "failure": {"cost": 1e4},
        }

    # Each type sees only its own defect, and the second problem is the first stretched 365 times.
    tests = [
        {"name": "day", "cost": 20, "detects": {"fast": 1}},
        {"name": "year", "cost": 40, "detects": {"slow": 1}},
    ]
    study = dtopt.Study(
        defects=[kind("fast", 100), kind("slow", 36500)],
        inspections=tests,
        goal={"objective": "cost"},
    )
    result = dtopt.solve(study, solver)
    assert (result.intervals["year"] / result.intervals["day"], result.proven) == (
        pytest.approx(365),
        True,
    )


def test_types_that_do_not_pay_are_dropped():
    top = dtopt.solve(SERVICE.with_values({"inspections.OT-3.cost": 25000}), "grid")
    assert (top.intervals["OT-3"], top.proven) == (math.inf, True)
    assert all(rival.intervals["OT-3"] == math.inf for rival in top.rivals)
    low = dtopt.solve(SERVICE.with_values({"inspections.OT-1.cost": 740}), "grid")
    assert low.intervals["OT-1"] == low.intervals["OT-2"]
    assert "never done alone" in low.notes[0]


@pytest.mark.parametrize(
    ("name", "first"), [("three-level-service", "OT-1"), ("shutdown-valve", "partial-stroke")]
)
def test_a_min_does_not_keep_a_type_from_being_dropped(cli, solver, name, first):
    study = dtopt.load(name)
    without = study.with_values({f"inspections.{first}.allowed": ["never"]})
    result = dtopt.solve(study.with_values({f"inspections.{first}.min": "2 years"}), solver)
    assert result.metrics.cost == pytest.approx(dtopt.solve(without, "grid").metrics.cost)
    assert (
        f"leave out {first} as a separate visit"
        in cli("solve", name, "--set", f"inspections.{first}.min=2 years").out
    )


def test_a_search_that_reaches_its_limit_says_so(monkeypatch):
    monkeypatch.setattr(nested, "WORK_LIMIT", 1e5)
    result = dtopt.solve(SERVICE, "grid")
    assert (result.proven, result.metrics.cost) == (False, pytest.approx(23.39986768))
    assert any("not a proven one" in note for note in result.notes)


ALLOWED = {
    "OT-1": ["3 days", "1 week"],
    "OT-2": ["2 weeks", "1 month", "never"],
    "OT-3": ["2 months", "12 weeks", "1 year"],
}


def test_allowed_lists_are_compared_in_every_combination(solver):
    study = SERVICE.with_values(
        {f"inspections.{name}.allowed": texts for name, texts in ALLOWED.items()}
    )
    costs = [
        dtopt.evaluate(study, dict(zip(ALLOWED, texts, strict=True))).cost
        for texts in itertools.product(*ALLOWED.values())
    ]
    result = dtopt.solve(study, solver)
    assert [result.metrics.cost, *(rival.metrics.cost for rival in result.rivals)] == pytest.approx(
        sorted(costs)[:4]
    )
    assert result.unrestricted.metrics.cost == pytest.approx(23.39986768)
    assert "against the free optimum" in result.notes[0]


@pytest.mark.parametrize("name", ["OT-1", "OT-2", "OT-3"])
def test_one_allowed_list_anchors_a_nested_schedule(name):
    options, position = ([72, 168], [336, 730], [1460, 8760])[int(name[-1]) - 1], int(name[-1]) - 1
    shapes = np.cumprod(
        [(1, *ratios) for ratios in itertools.product(range(1, 13), repeat=2)], axis=1
    )
    hours = np.concatenate([shapes / shapes[:, [position]] * option for option in options])
    expected = dtopt.evaluate(SERVICE, dict(zip(SERVICE.never, hours.T, strict=True))).cost.min()
    result = dtopt.solve(SERVICE.with_values({f"inspections.{name}.allowed": options}), "grid")
    assert (result.metrics.cost, result.intervals[name] in options) == (
        pytest.approx(expected),
        True,
    )


def test_weeks_nest_with_years_and_keep_their_stated_intervals():
    study = SERVICE.with_values(
        {"inspections.OT-1.allowed": ["1 week"], "inspections.OT-3.allowed": ["1 year"]}
    )
    result = dtopt.solve(study, "grid")
    assert (result.intervals["OT-1"], result.intervals["OT-3"]) == (168, 8760)
    assert result.metrics.cost == dtopt.evaluate(study, result.intervals | {"OT-3": 52 * 168}).cost
    assert any("within 0.5 %" in note for note in result.notes)


@pytest.mark.parametrize(
    "changes",
    [
        {"OT-1.allowed": ["1 month"], "OT-2.allowed": ["1 week"]},
        {"OT-1.min": 900, "OT-1.max": 999, "OT-2.max": 400},
    ],
)
def test_restrictions_that_leave_no_schedule_name_the_types(changes):
    with pytest.raises(dtopt.InputError, match="OT-1 and OT-2"):
        dtopt.solve(
            SERVICE.with_values({f"inspections.{path}": value for path, value in changes.items()}),
            "grid",
        )


@pytest.mark.parametrize("name", ["three-level-service", "shutdown-valve", "milling-machine"])
def test_a_printed_schedule_gives_its_printed_value(name):
    result = dtopt.solve(name, "grid")
    typed_back = dtopt.evaluate(name, Display(result.study).schedule(result.intervals))
    assert typed_back.cost == pytest.approx(result.metrics.cost, rel=1e-6)


def test_a_drifting_current_is_shown_with_the_nearest_nested_schedule():
    changes = {
        "inspections.OT-1.current": "1 week",
        "inspections.OT-2.current": "1 month",
        "inspections.OT-3.current": "3 months",
    }
    result = dtopt.solve(SERVICE.with_values(changes), "grid")
    assert result.to_dict()["current"]["nested"]["intervals_h"] == {
        "OT-1": 168,
        "OT-2": 672,
        "OT-3": 2016,
    }
    assert any("drift" in warning for warning in result.warnings)


def restricted(study, seed):
    """The study with a random min, max or list of allowed intervals on most types."""
    rng, changes = np.random.default_rng(seed), {}
    usual = model_of(study).span[0] * (300 if study.model == "hidden-failure" else 30)
    for position, task in enumerate(study.tasks):
        hours = usual * 4**position * 2.0 ** rng.integers(-1, 2)
        options = [
            {},
            {"max": 2 * hours},
            {"min": hours},
            {"allowed": [hours, 2 * hours, math.inf][: rng.integers(2, 4)]},
        ]
        chosen = options[3 if position == seed % 3 else rng.integers(3)]
        changes |= {f"inspections.{task.name}.{key}": value for key, value in chosen.items()}
    return study.with_values(changes)


def least_permitted(study, most):
    """Over a fine grid of nested schedules in which every type is done alone, and those with the top left out."""
    model, weights, found = model_of(study), np.array(study.resolved_goal.weight_vector), [math.inf]
    for count in range(1, len(study.tasks) + 1):
        if any(task.mandatory for task in study.tasks[count:]):
            continue
        for ratios in itertools.product(range(2, most + 1), repeat=count - 1):
            factors = np.cumprod([1.0, *ratios])
            pairs = list(zip(study.tasks, factors, strict=False))
            base = np.array([hours / factor for task, factor in pairs for hours in task.choices])
            base = base if len(base) else np.geomspace(model.span[0], model.span[1], 80)
            for task, factor in pairs:
                base = base[(base * factor >= task.shortest) & (base * factor <= task.longest)]
            plan = Plan(
                dict.fromkeys(study.never, (None, math.inf)) | {t.name: (0, f) for t, f in pairs},
                ((0, math.inf),),
            )
            found += list(weights @ model.rates(plan, base[None])) if len(base) else []
    return min(found)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "family", [lambda seed: several_types(seed, 2 + seed % 2, 3), hidden_failure]
)
def test_no_permitted_schedule_beats_a_restricted_winner(family, seed):
    study = restricted(family(seed), seed)
    result = dtopt.solve(study, "grid")
    assert (
        study.resolved_goal.value(result.metrics)
        <= least_permitted(study, 8) * (1 + 1e-7)
        < math.inf
    )


def test_a_top_type_that_pays_in_cost_alone_is_kept_when_never_is_ruled_out():
    def kind(name, rate, mean, failure):
        return {
            "name": name,
            "rate": rate,
            "delay": {"law": "exponential", "mean": mean},
            "failure": failure,
        }

    study = dtopt.Study(
        defects=[
            kind("wear", 0.01, 200, {"downtime": 10, "cost": 1000}),
            kind("crack", 0.0005, 3000, {"downtime": 2, "cost": 100_000}),
        ],
        inspections=[
            {"name": "check", "downtime": 1, "cost": 100, "detects": {"wear": 1}, "max": 200},
            {
                "name": "ndt",
                "downtime": 8,
                "cost": 500,
                "detects": {"crack": 1},
                "allowed": [730, 2190, math.inf],
            },
        ],
        goal={"objective": "cost"},
    )
    wear, crack = (
        1 - mean / hours * -math.expm1(-hours / mean) for mean, hours in ((200, 73), (3000, 730))
    )
    result = dtopt.solve(study, "grid")
    assert (result.intervals, result.proven) == ({"check": 73, "ndt": 730}, True)
    assert result.metrics.cost == pytest.approx(1400 / 730 + 10 * wear + 50 * crack)


def test_a_max_below_an_allowed_list_leaves_its_schedules():
    changes = {
        "inspections.partial-stroke.max": "3 months",
        "inspections.full-test.allowed": ["1 year", "2 years"],
    }
    study = dtopt.load("shutdown-valve").with_values(changes)
    result = dtopt.solve(study, "grid")
    assert (result.metrics.cost, result.proven) == (pytest.approx(least_permitted(study, 60)), True)
