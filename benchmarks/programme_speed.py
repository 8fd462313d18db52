"""Times `dtopt programme` from file to file under three craft totals, beside a tenth of the rows
and a loop.

    ./run python benchmarks/programme_speed.py [ASSETS]

Each asset has ten modes and seven tasks: two modes have two tasks, and three tasks share a stop.
The totals are about two thirds of what the crafts would take unlimited. The loop runs `solve` on
the grid path for a sample of the modes alone, and so knows neither totals nor shared tasks.
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

from timing import command, report, timed
from worksheets import worksheet

import dtopt

HOURS_FOR_AN_ASSET = {"CBM": 20.5, "ELEC": 9, "MECH": 3.2}


def run(assets, folder):
    """The seconds, the answer and the peak memory in GiB."""
    worksheet(assets).write_csv(folder / "sheet.csv")
    totals = [
        f"--total=labour.{craft}={hours * assets} h/year"
        for craft, hours in HOURS_FOR_AN_ASSET.items()
    ]
    seconds, usage = command(
        ["programme", folder / "sheet.csv", "--out", folder / "plan.csv", "--json", *totals], folder
    )
    return seconds, json.loads((folder / "out.txt").read_text()), usage.ru_maxrss / 2**20


def one_solve():
    rows = worksheet(20).drop_nulls("pf").head(100).to_dicts()

    def solve(row):
        defect = {"name": "mode", "rate": f"every {row['mtbf_no_task']}", "delay": row["pf"]}
        defect |= {"failure": {"cost": row["failure_cost"]}, "repair": {"cost": row["repair_cost"]}}
        task = {"name": "task", "cost": row["task_cost"], "detects": row["detects"]}
        dtopt.solve(
            dtopt.Study(defects=[defect], inspections=[task], goal={"objective": "cost"}), "grid"
        )

    solve(rows[0])
    return timed(lambda: [solve(row) for row in rows])[0] / len(rows)


def main():
    assets = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(assets // 10, folder)  # compiles the bytecode
        short, _, _ = run(assets // 10, folder)
        rounds = [(one_solve() * 10 * assets, *run(assets, folder)) for _ in range(3)]
    loops, times, (answer, *_), memories = zip(*rounds, strict=True)
    seconds = statistics.median(times)
    assert answer["check"]["status"] == "agreed"
    assert all(answer["prices"].values())
    print(f"{10 * assets:,} modes, {answer['rows']['read']:,} rows, {len(answer['tasks']):,} tasks")
    report("seconds", seconds, at_most=60)
    report("gap in %", 100 * answer["gap"], at_most=0.1)
    report("GiB", max(memories), at_most=2)
    report("times as long as a tenth of the rows", seconds / short, at_most=12)
    report(
        f"times as fast as the loop ({statistics.median(loops):.3g} s)",
        statistics.median(loop / ours for loop, ours in zip(loops, times, strict=True)),
        at_least=10,
    )


if __name__ == "__main__":
    main()
