"""The hardware and the versions behind a run."""

import os
import platform
import re
from importlib.metadata import distribution, version
from pathlib import Path

from dtopt.library.process import output_of
from dtopt.library.solvers import Solver

_VERSION_LIMIT = 2.0  # seconds


def hardware() -> str:
    """The processor, the memory and the system, in a line."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"(?m)^model name\s*: (.+)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    processor = named[1] if named else platform.processor() or "unknown processor"
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()} "
        f"{platform.machine()}"
    )


def software() -> str:
    """The versions of dtopt, its libraries and Python, in a line."""
    libraries = (f"{name} {version(name)}" for name in ("dtopt", "NumPy", "SciPy", "Pyomo"))
    return ", ".join([*libraries, f"Python {platform.python_version()}"])


def _ipopt_version() -> str:
    from dtopt.solvers.ipopt import backend

    if backend() != "cyipopt":
        return _in_casadi("ipopt")
    import cyipopt

    return f"Ipopt {'.'.join(map(str, cyipopt.IPOPT_VERSION))}, cyipopt {cyipopt.__version__}"


def _in_casadi(solver: str) -> str:
    """The wheel states its solvers' versions only in their pkg-config files."""
    stated = Path(str(distribution("casadi").locate_file(f"casadi/pkgconfig/{solver}.pc")))
    number = re.search(r"(?m)^Version: *(\S+)", stated.read_text()) if stated.exists() else None
    return f"{solver.title()}{f' {number[1]}' if number else ''}, CasADi {version('casadi')}"


def version_of(solver: Solver) -> str:
    """As the solver reports it."""
    if solver.program:
        return (
            output_of([solver.program, "-v"], _VERSION_LIMIT).strip().partition("\n")[0][:80]
            or "unknown"
        )
    if solver.name.startswith("ipopt"):
        return _ipopt_version()
    if solver.name == "bonmin":
        return _in_casadi("bonmin")
    if solver.name == "scip":
        import pyscipopt

        scip = pyscipopt.Model()
        number = f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"
        return f"SCIP {number}, PySCIPOpt {pyscipopt.__version__}"
    return f"dtopt {version('dtopt')}" if solver.name == "grid" else f"SciPy {version('scipy')}"
