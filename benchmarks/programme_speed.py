"""Times `dtopt programme` from file to file under three craft totals, beside a tenth of the rows
and a loop.

    ./run python benchmarks/programme_speed.py [ASSETS]

Each asset has ten modes and seven tasks: two modes have two tasks, and three tasks share a stop.
The totals are about two thirds of what the crafts would take unlimited. The loop runs `solve` on
the grid path for a sample of the modes alone, and so knows neither totals nor shared tasks.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import report, timed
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
    command = [
        sys.executable,
        "-m",
        "dtopt",
        "programme",
        folder / "sheet.csv",
        "--out",
        folder / "plan.csv",
        "--json",
    ]
    with (folder / "answer.json").open("w") as answer:
        process = subprocess.Popen([*command, *totals], stdout=answer, stderr=subprocess.DEVNULL)
        seconds, (_, status, usage) = timed(lambda: os.wait4(process.pid, 0))
    assert status == 0, status
    return seconds, json.loads((folder / "answer.json").read_text()), usage.ru_maxrss / 2**20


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
    with tempfile.TemporaryDirectory() as folder:
        (short, _, _), (seconds, answer, memory) = (
            run(count, Path(folder)) for count in (assets // 10, assets)
        )
    assert answer["check"]["status"] == "agreed"
    assert all(answer["prices"].values())
    print(f"{10 * assets:,} modes, {answer['rows']['read']:,} rows, {len(answer['tasks']):,} tasks")
    report("seconds", seconds, at_most=60)
    report("gap in %", 100 * answer["gap"], at_most=0.1)
    report("GiB", memory, at_most=2)
    report("times as long as a tenth of the rows", seconds / short, at_most=12)
    print(f"times as fast as the loop: {one_solve() * 10 * assets / seconds:.2g}")


if __name__ == "__main__":
    main()
