import math
import tracemalloc
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import dtopt
from dtopt.models.graph.markov import MarkovChain


def exact_probabilities(count, edges):
    """Gauss–Jordan elimination in rational numbers."""
    rows = [[Fraction(0)] * (count + 1) for _ in range(count)]
    for source, target, rate in edges:
        rows[target][source] += Fraction(rate)
        rows[source][source] -= Fraction(rate)
    rows[-1] = [Fraction(1)] * (count + 1)
    for column in range(count):
        pivot = next(row for row in range(column, count) if rows[row][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        rows[column] = [value / rows[column][column] for value in rows[column]]
        for row in set(range(count)) - {column}:
            rows[row] = [
                value - rows[row][column] * lead
                for value, lead in zip(rows[row], rows[column], strict=True)
            ]
    return [float(row[-1]) for row in rows]


@pytest.mark.parametrize("count", [2, 6, 12, 32])
def test_stiff_chains_keep_every_digit(count):
    rng = np.random.default_rng(count)
    source = np.concatenate([np.arange(count), rng.integers(count, size=count)])
    target = np.concatenate([np.roll(np.arange(count), -1), rng.integers(count, size=count)])
    rates = 2.0 ** rng.integers(-30, 1, len(source))
    expected = exact_probabilities(
        count, zip(source.tolist(), target.tolist(), rates.tolist(), strict=True)
    )
    assert MarkovChain(count, source, target).stationary(rates[:, None])[:, 0] == pytest.approx(
        expected, rel=1e-13, abs=0
    )


def test_a_downtime_near_1e_minus_9_keeps_eight_digits(solver):
    states = [
        {"name": "good", "up": True},
        {"name": "worn", "up": True},
        {"name": "down", "up": False},
    ]
    edges = [
        {"from": "good", "to": "worn", "rate": 4e-9},
        {"from": "worn", "to": "down", "rate": 1e-9},
        {"from": "worn", "to": "good", "inspection": "look"},
        {"from": "down", "to": "good", "rate": 1},
    ]
    study = dtopt.Study(
        model="graph",
        visits="random",
        states=states,
        transitions=edges,
        inspections=[{"name": "look", "allowed": [2e9]}],
    )
    expected = exact_probabilities(3, [(0, 1, 4e-9), (1, 2, 1e-9), (1, 0, 5e-10), (2, 0, 1)])[2]
    assert dtopt.solve(study, solver).metrics.downtime == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(10_000, 1), (100, 100)])
def test_ten_thousand_states_need_no_dense_matrix(shape):
    """Two independent birth-and-death chains, so the answer is a product of geometric laws."""
    graph = nx.grid_2d_graph(*shape).to_directed()
    for state in graph:
        graph.nodes[state]["up"] = state[0] < 5
    for source, target in graph.edges:
        graph.edges[source, target]["rate"] = 0.5 if target > source else 1.0
    study = dtopt.Study.from_graph(graph)
    tracemalloc.start()
    downtime = dtopt.evaluate(study).downtime
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert downtime == pytest.approx(0.5**5, rel=1e-11)
    assert peak < 10_000**2 * 8 / 2


@pytest.mark.ipopt
def test_past_its_most_states_the_check_says_why_it_is_skipped(monkeypatch):
    monkeypatch.setattr("dtopt.engine.check.MOST_CHECKED_STATES", 3)
    study = dtopt.load("wearing-unit")
    result = dtopt.solve(study)
    assert (result.check.status, f"has {len(study.states)} states" in result.check.reason) == (
        "skipped",
        True,
    )
    assert dtopt.solve(study, "ipopt").check.solvers["ipopt"].intervals == pytest.approx(
        result.intervals, rel=1e-4
    )


def test_many_coupled_types_have_rates_in_inverse_proportion_to_their_lengths(solver):
    """The odds of being down are Σλᵢ²tᵢ/Σλᵢ. Where they are least, they equal 2λᵢtᵢ for every inspection."""
    lengths = np.linspace(1, 8, 70)
    inspections = [{"name": f"t{at}", "downtime": hours} for at, hours in enumerate(lengths)]
    study = dtopt.Study(
        model="availability",
        coupled=True,
        failure={"rate": 1e-4, "downtime": 15},
        inspections=inspections,
    )
    total = np.sum(1 / lengths)
    odds = 2e-4 / total * (math.sqrt(1 + 15 * total) - 1)
    result = dtopt.solve(study, solver)
    assert result.metrics.downtime == pytest.approx(odds / (1 + odds), rel=1e-9)
    assert list(result.intervals.values()) == pytest.approx(2 * lengths / odds, rel=1e-4)


def test_never_is_no_choice_where_the_graph_would_fall_apart(solver):
    states = [
        {"name": name, "up": name == "good"} for name in ("good", "jammed", "leaking", "visit")
    ]
    edges = [{"from": "good", "to": to, "rate": 1e-3} for to in ("jammed", "leaking")]
    edges += [
        {"from": state, "to": "visit", "inspection": "look"}
        for state in ("good", "jammed", "leaking")
    ]
    edges += [{"from": "visit", "to": "good", "after": 2}]
    study = dtopt.Study(
        model="graph",
        visits="random",
        states=states,
        transitions=edges,
        inspections=[{"name": "look"}],
    )
    result = dtopt.solve(study, solver)
    # A cycle lasts T + 2 on average, of which 1/(λ + 1/T) is up.
    assert (result.intervals["look"], result.never) == (pytest.approx(math.sqrt(2 / 2e-3)), None)
    with pytest.raises(dtopt.InputError, match="falls apart"):
        dtopt.evaluate(study, {"look": "never"})


def test_drawing_attributes_are_ignored_and_misspelt_ones_refused():
    graph = dtopt.state_graph(dtopt.load("wearing-unit"))
    graph.nodes["good"].update(pos=(0, 1), label="Good", name="As new")
    assert dtopt.evaluate(dtopt.Study.from_graph(graph)).downtime == pytest.approx(0.02284718034)
    graph.graph["downtime_costs"] = 100
    with pytest.raises(dtopt.InputError, match='Did you mean "downtime_cost"'):
        dtopt.Study.from_graph(graph)
