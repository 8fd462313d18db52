"""Made-up worksheets of any size, for the benchmarks."""

import numpy as np
import polars as pl

CRAFTS = ("MECH", "ELEC", "CBM")
_TODAY = ("1 week", "1 month", "3 months", "6 months", "1 year")
# Ten modes of one asset: their kind and tasks. Two modes have two tasks, and three tasks share a
# stop.
_MODES = [
    ("pf", "vibration"),
    ("pf", "vibration"),
    ("pf", "vibration", "thermography"),
    ("pf", "thermography"),
    ("pf", "round"),
    ("pf", "round", "open up"),
    ("pf", "measure"),
    ("shape", "replace"),
    ("hidden", "test"),
    ("",),
]
_CRAFT = {"vibration": "CBM", "thermography": "ELEC", "round": "CBM", "test": "ELEC"}
_STOPPED = ("open up", "measure", "replace")


def worksheet(assets: int, seed: int = 0) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    rows = []

    def about(typical: float, spread: float = 0.7) -> float:
        return float(f"{typical * rng.lognormal(0, spread):.3g}")

    for number in range(assets):
        asset = f"A-{number}"
        stop_cost = about(400)
        tasks = {}
        for at, (kind, *names) in enumerate(_MODES):
            mode = {"asset": asset, "mode": f"mode {at}", "mtbf_no_task": f"{about(5)} years"}
            mode["failure_cost"] = about(12_000)
            mode["repair_cost"] = (
                round(mode["failure_cost"] * rng.uniform(0.05, 0.3)) if kind != "shape" else None
            )
            if kind == "pf":
                low = about(6)
                mode["pf"] = f"{low} to {low * rng.uniform(2, 5):.4g} weeks"
                mode["lead_time"] = "3 days" if at == 4 else None
            elif kind == "shape":
                mode["shape"] = round(rng.uniform(1.5, 4), 1)
            elif kind == "hidden":
                mode |= {"hidden": "yes", "protected": "no", "demand_rate": f"{about(0.5)} /year"}
            for name in names:
                task = {"task": name, "task_cost": about(80), "task_labour": f"{about(1)} h"}
                task |= {
                    "craft": _CRAFT.get(name, "MECH"),
                    "current": _TODAY[rng.integers(len(_TODAY))],
                }
                task |= (
                    {"stop": f"{asset} isolation", "stop_cost": stop_cost}
                    if name in _STOPPED
                    else {}
                )
                detects = round(rng.uniform(0.5, 1), 2) if kind == "pf" else None
                rows.append(mode | tasks.setdefault(name, task) | {"detects": detects})
            rows += [] if names else [mode]
    return pl.DataFrame(rows, infer_schema_length=None)
