"""Goals that are searched and checked together have the answers that they have alone."""

from dataclasses import replace

import numpy as np
import pytest
from random_studies import component, hidden_failure, several_types, wearing_graph

import dtopt
from dtopt.analysis.front_tracing import Tracer
from dtopt.engine import neighbours
from dtopt.engine.registry import space_of
from dtopt.engine.search import Search
from dtopt.solvers.ipopt import Program
from dtopt.study import Goal

SERVICE = dtopt.load("three-level-service")
STUDIES = {
    "graph": dtopt.load("wearing-unit").with_values({"inspections.teardown.max": 630}),
    "graph with a task that does not pay": wearing_graph(1).with_values({"visits": "random"}),
    "nested": SERVICE,
    "nested on the calendar": several_types(4, 2, 4).with_values({"clock": "calendar"}),
    "listed": SERVICE.with_values(
        {f"inspections.OT-{n + 1}.allowed": [60 * 4**n, 80 * 4**n, 96 * 4**n] for n in range(3)}
    ),
    "proof tests": hidden_failure(1),
    "component": component(2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_together_as_alone(name):
    space = space_of(STUDIES[name])
    ends = [Search(space, Goal({metric: 1.0})) for metric in ("downtime", "cost")]
    least, most = (end.best.metrics.downtime for end in ends)
    goals = [
        Goal({"cost": 1.0}, {"downtime": x})
        for x in least * (most / least) ** np.linspace(0.3, 0.6, 11)
    ]
    around = neighbours.Neighbourhood(space, ends)
    found = list(around.finished(list(around.sketched(goals))))
    assert any(isinstance(search, neighbours._Member) for search in found)
    for search in found[::5]:
        alone = Search(space_of(STUDIES[name]), search.goal)
        assert search.best.policy == pytest.approx(alone.best.policy, rel=1e-7)
        assert search.coverage.proven


@pytest.mark.slow
@pytest.mark.ipopt
def test_ipopt_solves_every_point(monkeypatch):
    solve, answers = Program.solve, []

    def noted(program, start, options=None):
        outcome = solve(program, start, options)
        answers.append(np.exp(program.tape.at(outcome.x)[0]))
        return outcome

    monkeypatch.setattr(Program, "solve", noted)
    front = dtopt.pareto("wearing-unit", "downtime", "cost", points=9)
    assert front.check.status == "agreed"
    for point in front.points:
        assert np.isclose(
            np.array(answers)[:, None], [point.metrics.downtime, point.metrics.cost], 1e-7, 0
        ).any()


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize("with_its_metrics", [False, True])
def test_one_wrong_point_fails_the_front(monkeypatch, with_its_metrics):
    front = Tracer.front

    def spoilt(tracer, count):
        found = front(tracer, count)
        search = found[3]
        trial = replace(search.best, x=search.best.x * [1, 1.01])
        if with_its_metrics:
            values = search.space.model.rates(trial.plan, trial.x[:, None])[:, 0]
            trial = replace(trial, values=values, objective=float(search.target.objective(values)))
        search._keep([trial])
        return found

    monkeypatch.setattr(Tracer, "front", spoilt)
    assert dtopt.pareto("wearing-unit", "downtime", "cost", points=5).status == "failed"
