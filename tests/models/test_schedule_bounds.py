"""The bounds on nested schedules, against every schedule of a small lattice."""

import itertools
import math

import numpy as np
import pytest
from random_studies import CLOCKS, several_types

import dtopt
from dtopt.choices.boxes import Boxes
from dtopt.choices.branching import Branching, Explorer
from dtopt.choices.protocol import Coverage, Cutoff
from dtopt.choices.schedules import levels_of
from dtopt.engine.registry import model_of, space_of
from dtopt.engine.search import Search
from dtopt.models.delay_time.binned import most_gained
from dtopt.study import Plan

ALL, COST = (0, 1, 2), (0, 1.0, 0, 0, 0)
BASES = np.geomspace(25, 400, 12)
SHAPES = np.cumprod(
    [(1, *ratios) for ratios in itertools.product((2, 3, 4, 6, 9, 30), repeat=2)], axis=1
)
HOURS = (SHAPES[:, None] * BASES[:, None]).reshape(-1, 3)


def study_of(seed):
    """In turn: as drawn; every type sees every defect; one repair costs more than its failure; one is never seen."""
    seeing = {f"inspections.T{at + 1}.detects": chance for at, chance in enumerate((0.3, 0.6, 1.0))}
    blind = {f"inspections.T{at + 1}.detects": {f"d{at + 1}": 0.8} for at in ALL}
    changes = [{}, seeing, {"defects.d1.repair.cost": 20_000}, blind][seed % 4]
    return several_types(seed, 3, 4).with_values(
        {"clock": CLOCKS[seed % 3], "goal.objective": "cost", **changes}
    )


def costs(study, shapes, bases=BASES):
    model = model_of(study)
    plans = [
        Plan(dict(zip(study.never, ((0, float(m)) for m in s), strict=True)), ((0, math.inf),))
        for s in shapes
    ]
    return np.concatenate([model.rates(plan, bases[None])[1] for plan in plans])


@pytest.mark.parametrize("seed", range(8))
def test_no_box_falls_that_holds_a_schedule_worth_having(seed):
    study, rng = study_of(seed), np.random.default_rng(seed)
    cost, without_top = costs(study, SHAPES), costs(study, SHAPES * [1, 1, math.inf])
    bound, ruled_out = model_of(study).bound, 0
    for width, share, is_nested in itertools.product((0.004, 0.1, 1.5), (0.02, 0.5), (False, True)):
        # Cut on a lattice, so that boxes share their sides as they do in a search.
        cut = np.log(HOURS[:, :1] if is_nested else HOURS) / width + rng.random()
        low, high = (
            HOURS * np.exp(width * (edge - cut)) for edge in (np.floor(cut), np.floor(cut) + 1)
        )
        level = np.quantile(cost, share)
        falls = bound.margins(ALL, Boxes(low, high), (Cutoff(COST, level),), is_nested).shares >= 0
        assert not np.any(falls & (cost < level) & (without_top >= level))
        ruled_out += falls.sum()
    assert ruled_out > 4 * len(HOURS)


@pytest.mark.parametrize("seed", range(4))
def test_the_most_that_a_top_visit_can_gain(seed):
    study = study_of(seed).with_values({"clock": "calendar", "defects.d1.repair.cost": 100})
    terms = model_of(study).bound._terms((Cutoff(COST, 1.0),), ALL, 96)
    gain = (costs(study, SHAPES * [1, 1, math.inf]) - costs(study, SHAPES)) * HOURS[
        :, 2
    ] + terms.per_visit[-1]
    share = gain / most_gained(terms, HOURS)[:, 0]
    assert 0.7 < share.max() <= 1 + 1e-9


class Unexplored(Search):
    def _explore(self):
        return Coverage()


@pytest.mark.parametrize("seed", range(4))
def test_a_search_with_a_gap_ends_within_it(seed):
    study = study_of(seed).with_values({"inspections.T3.max": 1e6})
    shapes = np.cumprod(
        [(1, *ratios) for ratios in itertools.product(range(2, 8), repeat=2)], axis=1
    )
    least = costs(study, shapes, np.geomspace(20, 600, 60)).min()
    for gap in (0.2, 0.02, 0.0009):
        search = Unexplored(space_of(study), study.resolved_goal)
        model = search.space.model
        explorer = Explorer(study, search, model.bound, model.span, 1e9, gap=gap)
        search.attempt(Plan.fixed({"T1": 500.0, "T2": 1000.0, "T3": 2000.0}))
        for width in (16, 5000):
            proof = Branching(explorer, ALL, levels_of(study, ALL), width).run()
        assert proof.gap == gap
        assert search.best.objective * (1 - gap) <= least


def test_with_no_time_for_a_proof_the_gap_is_stated(monkeypatch):
    run = Branching.run
    monkeypatch.setattr(
        Branching, "run", lambda self: proof if (proof := run(self)) and proof.gap else None
    )
    result = dtopt.solve("three-level-service", "grid")
    assert (result.proven, result.metrics.cost) == (False, pytest.approx(23.39986768))
    assert any("no nested schedule is more than 0.09 % better" in note for note in result.notes)


@pytest.mark.slow
def test_six_types_and_thirty_kinds_are_proven():
    assert dtopt.solve(several_types(2, 6, 30), "grid").proven
