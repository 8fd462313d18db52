"""The IPOPT that CasADi's wheel carries, called through IPOPT's C interface as cyipopt calls its
own.

CasADi's `nlpsol` would pass on no scaling factors, and would need the model restated in its own
symbols.
"""

import ctypes
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_bool, c_double, c_int, c_void_p
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.ctypeslib import as_array

from dtopt.solvers.ipopt.options import Setting
from dtopt.support.arrays import Array

_FILES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")
# As in IpStdCInterface.h. Each callback starts with n, x and whether x is new, and ends with the
# user's data.
_REALS = POINTER(c_double)
_INDICES = POINTER(c_int)
_AT = (c_bool, c_int, _REALS, c_bool)
_VALUES = CFUNCTYPE(*_AT, _REALS, c_void_p)
_ROWS = CFUNCTYPE(*_AT, c_int, _REALS, c_void_p)
_JACOBIAN = CFUNCTYPE(*_AT, c_int, c_int, _INDICES, _INDICES, _REALS, c_void_p)
_HESSIAN = CFUNCTYPE(
    *_AT, c_double, c_int, _REALS, c_bool, c_int, _INDICES, _INDICES, _REALS, c_void_p
)
_STEP = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
_MESSAGES = {
    0: "Optimal solution found.",
    1: "Solved to an acceptable level.",
    2: "Converged to a point of local infeasibility. The problem may be infeasible.",
    3: "The search direction became too small.",
    4: "The iterates diverge. The problem may be unbounded.",
    6: "A feasible point was found for a square problem.",
    -1: "Maximum number of iterations exceeded.",
    -2: "The restoration phase failed.",
    -3: "No step could be computed.",
    -4: "Maximum CPU time exceeded.",
    -5: "Maximum wall-clock time exceeded.",
    -10: "The problem has too few degrees of freedom.",
    -11: "The problem is not well defined.",
    -12: "An option is not valid.",
    -13: "The model gave a number that is not finite.",
}
_ONE_AT_A_TIME = threading.RLock()


@cache
def library() -> ctypes.CDLL | None:
    """None without CasADi, or with a build of it that has no IPOPT of its own.

    Raises:
        OSError: The library is there, but does not load.
    """
    spec = find_spec("casadi")
    paths = [Path(spec.origin).with_name(name) for name in _FILES] if spec and spec.origin else []
    loaded = next((ctypes.CDLL(str(path)) for path in paths if path.exists()), None)
    if loaded:
        loaded.CreateIpoptProblem.restype = c_void_p
        for kind in ("Int", "Num", "Str"):
            getattr(loaded, f"AddIpopt{kind}Option").restype = c_bool
    return loaded


class WheelProblem:
    """The part of `cyipopt.Problem` that dtopt uses."""

    def __init__(
        self, n: int, m: int, model: Any, lower: Array, upper: Array, least: Array, most: Array
    ) -> None:
        self._ipopt = cast(ctypes.CDLL, library())
        self._sizes = n, m
        self._raised: list[BaseException] = []
        jacobian = model.jacobianstructure()
        hessian = model.hessianstructure()

        def point(x: Any) -> Array:
            return as_array(x, (n,)).copy()

        def first(
            _n: int,
            x: Any,
            _new: bool,
            _m: int,
            _count: int,
            rows: Any,
            columns: Any,
            out: Any,
            _: Any,
        ) -> bool:
            return _fill(out, model.jacobian(point(x))) if out else _place(rows, columns, jacobian)

        def second(
            _n: int, x: Any, _new: bool, factor: float, _m: int, multipliers: Any, *rest: Any
        ) -> bool:
            _, _, rows, columns, out, _ = rest
            if not out:
                return _place(rows, columns, hessian)
            return _fill(
                out,
                model.hessian(point(x), as_array(multipliers, (m,)) if m else np.empty(0), factor),
            )

        def step(*progress: Any) -> bool:
            model.intermediate(*progress[:-1])
            return not self._raised

        # ctypes frees a callback that nothing holds.
        self._callbacks = (
            _VALUES(lambda _n, x, _new, out, _: _fill(out, [model.objective(point(x))])),
            _ROWS(lambda _n, x, _new, _m, out, _: _fill(out, model.constraints(point(x)))),
            _VALUES(lambda _n, x, _new, out, _: _fill(out, model.gradient(point(x)))),
            _JACOBIAN(first),
            _HESSIAN(second),
        )
        self._step = _STEP(step)
        limits = n, _reals(lower), _reals(upper), m, _reals(least), _reals(most)
        made = self._ipopt.CreateIpoptProblem(
            *limits, len(jacobian[0]), len(hessian[0]), 0, *self._callbacks
        )
        if not made:
            raise RuntimeError("IPOPT does not take the problem's sizes")
        self._handle = c_void_p(made)
        self._ipopt.SetIntermediateCallback(self._handle, self._step)

    def add_option(self, key: str, setting: Setting) -> None:
        if isinstance(setting, str):
            taken = self._ipopt.AddIpoptStrOption(self._handle, key.encode(), setting.encode())
        elif isinstance(setting, int):
            taken = self._ipopt.AddIpoptIntOption(self._handle, key.encode(), setting)
        else:
            taken = self._ipopt.AddIpoptNumOption(self._handle, key.encode(), c_double(setting))
        if not taken:
            raise TypeError(key)

    def set_problem_scaling(self, objective: float, variables: Array, rows: Array | None) -> None:
        of_rows = None if rows is None else _reals(rows)
        self._ipopt.SetIpoptProblemScaling(
            self._handle, c_double(objective), _reals(variables), of_rows
        )

    def solve(
        self,
        start: Array,
        lagrange: Sequence[float] = (),
        zl: Sequence[float] = (),
        zu: Sequence[float] = (),
    ) -> tuple[Array, dict[str, Any]]:
        n, m = self._sizes
        x, of_rows, of_lower, of_upper = (
            np.array(given, dtype=float) if len(given) else np.zeros(size)
            for given, size in ((start, n), (lagrange, m), (zl, n), (zu, n))
        )
        multipliers = (_reals(each) for each in (of_rows, of_lower, of_upper))
        with _ONE_AT_A_TIME, _collecting(self._raised):
            status = self._ipopt.IpoptSolve(self._handle, _reals(x), None, None, *multipliers, None)
        if self._raised:
            raise self._raised[0]
        message = _MESSAGES.get(status, f"IPOPT ended with status {status}.").encode()
        return x, {
            "status": status,
            "status_msg": message,
            "mult_g": of_rows,
            "mult_x_L": of_lower,
            "mult_x_U": of_upper,
        }

    def close(self) -> None:
        self._ipopt.FreeIpoptProblem(self._handle)


def _reals(values: Array) -> Any:
    return np.ascontiguousarray(values, dtype=float).ctypes.data_as(_REALS)


def _fill(target: Any, values: Any) -> bool:
    if len(values):
        as_array(target, (len(values),))[:] = values
    return True


def _place(rows: Any, columns: Any, structure: tuple[Any, Any]) -> bool:
    return _fill(rows, structure[0]) and _fill(columns, structure[1])


@contextmanager
def _collecting(raised: list[BaseException]) -> Iterator[None]:
    """ctypes would print what a callback raises and carry on.

    Ctrl-C arrives there before any `try` can begin.
    """
    before = sys.unraisablehook

    def collect(event: Any) -> None:
        if "ctypes callback" in (event.err_msg or ""):
            raised.append(event.exc_value)
        else:
            before(event)

    sys.unraisablehook = collect
    try:
        yield
    finally:
        sys.unraisablehook = before
