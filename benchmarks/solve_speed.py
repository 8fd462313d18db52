"""`dtopt solve forklifts` beside its imports, and one solve beside the ipopt program on the same
model.
"""

import os
import shutil
import subprocess
import sys

from pyomo.environ import SolverFactory
from timing import medians, report, seconds

import dtopt


def process(*command):
    # Installed code is compiled once; a checkout should be too.
    environment = {
        key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"
    }
    return lambda: subprocess.run(command, check=True, capture_output=True, env=environment)


def main():
    imports = process(sys.executable, "-c", "import scipy.optimize, pyomo.environ, cyipopt")
    whole, loading = medians([process(shutil.which("dtopt"), "solve", "forklifts"), imports], 11)
    print(f"whole process {seconds(whole)}, the imports alone {seconds(loading)}")
    report("process over imports", whole / loading, at_most=1.5)

    study = dtopt.load("forklifts")
    model = dtopt.formulate(study)
    program = SolverFactory("ipopt")
    start = model.log_interval["OT-1"].value

    def by_program():
        model.log_interval["OT-1"].value = start
        program.solve(model, options={"tol": 1e-10})

    both, grid, baseline = medians(
        [lambda: dtopt.solve(study), lambda: dtopt.solve(study, "grid"), by_program], 101
    )
    assert abs(model.interval["OT-1"]() - dtopt.solve(study).intervals["OT-1"]) < 1e-4
    print(
        f"cross-checked {seconds(both)}, grid path {seconds(grid)}, the ipopt program "
        f"{seconds(baseline)}"
    )
    report("cross-checked over the program", both / baseline, at_most=2)
    report("grid path over the program", grid / baseline, at_most=0.2)


if __name__ == "__main__":
    main()
