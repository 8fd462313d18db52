"""Random asset tables, and the comparison of a plan with `solve` on each of their rows."""

import numpy as np
import pytest

import dtopt


def table(count, seed=0, **ranges):
    rng = np.random.default_rng(seed)
    ranges = ranges or {"defects.any.rate": (0.004, 0.03), "defects.any.delay.mean": (30, 100)}
    return {"asset": [f"a{index}" for index in range(count)]} | {
        path: rng.uniform(*ends, count).tolist() for path, ends in ranges.items()
    }


def assets_of(study, columns):
    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
    return [
        study.with_values(
            {path: cell for path, cell in row.items() if path != "asset" and cell is not None}
        )
        for row in rows
    ]


def assert_rows_equal_solve(study, columns):
    plan = dtopt.plan_fleet(study, columns, solver="grid")
    for row, asset in enumerate(assets_of(study, columns)):
        alone = dtopt.solve(asset, "grid")
        assert {name: hours[row] for name, hours in plan.intervals.items()} == pytest.approx(
            alone.intervals, rel=1e-5
        )
        assert study.resolved_goal.value(plan.metrics)[row] == pytest.approx(
            asset.resolved_goal.value(alone.metrics), rel=1e-9
        )
        assert not alone.current or plan.current_metrics.cost[row] == pytest.approx(
            alone.current.metrics.cost, rel=1e-9
        )
    return plan
