"""Times separate tasks beside one such task, and finite lives beside the same machine with no
horizon.

    ./run python benchmarks/tasks_speed.py

Each time is the least of three runs of `solve` with its check, in processor seconds.
"""

import time

import dtopt


def seconds(study):
    times = []
    for _ in range(3):
        started = time.process_time()
        result = dtopt.solve(study)
        times.append(time.process_time() - started)
        assert result.check.status == "agreed", result.check
    return min(times), result


def separate_tasks(kinds, **keys):
    """Each task has a defect of its own. Every fifth does not pay."""
    defects = [
        {
            "name": f"defect {kind}",
            "rate": f"{0.2 + kind / 20} /year",
            "delay": f"{4 + kind} to {12 + 4 * kind} weeks",
            "failure": {"cost": 9000, "downtime": "20 h"},
            "repair": {"cost": 700},
        }
        for kind in kinds
    ]
    tasks = [
        {
            "name": f"task {kind}",
            "cost": 20_000 if kind % 5 == 4 else 40 + 9 * kind,
            "labour": "2 h",
            "downtime": "1 h",
            "detects": {f"defect {kind}": 0.85},
        }
        for kind in kinds
    ]
    return dtopt.Study(
        **{
            "separate": True,
            "defects": defects,
            "inspections": tasks,
            "goal": {"objective": "cost"},
        }
        | keys
    )


def main():
    dtopt.solve("forklifts")  # loads the libraries
    one = sum(seconds(separate_tasks([kind]))[0] for kind in range(20)) / 20
    print(f"| one task, the mean of twenty | {one:.3f} s | 1 |")
    limited = {"objective": "cost", "limits": {"labour": "120 h/year"}}
    for label, keys in (
        ("", {}),
        (", under a limit that binds", {"goal": limited}),
        (", on a meter", {"clock": "operating"}),
    ):
        taken, _ = seconds(separate_tasks(range(20), **keys))
        print(f"| twenty tasks{label} | {taken:.2f} s | {taken / one:.0f} |", flush=True)
    vessel = dtopt.load("ageing-vessel")
    steady, _ = seconds(
        vessel.with_values({"horizon": None, "discount": 0, "defects.pit.growth": 0})
    )
    print(f"| ageing-vessel with no horizon | {steady:.3f} s | 1 |")
    for cost in (6000, 65, 6):
        taken, result = seconds(vessel.with_values({"inspections.survey.cost": cost}))
        print(
            f"| a life of {len(result.dates['survey'])} visits | {taken:.2f} s | "
            f"{taken / steady:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
