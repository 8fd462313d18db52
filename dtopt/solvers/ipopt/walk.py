"""One pass over Pyomo expressions that flattens them into a graph of elementary operations."""

import math
import sys
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr as pe
from pyomo.core.expr.numvalue import value

from dtopt.solvers.ipopt.operators import FUNCTIONS, OPERATORS, POWER, PRODUCT, SUM, VARIABLE
from dtopt.support.errors import InputError, listed

# scale·node + shift. Carrying these along saves a node for every constant; node −1 is a constant
# alone.
Affine = tuple[int, float, float]
_CODES = {name: code for code, name in enumerate(OPERATORS)}
_DEEPEST = 200_000


class Walk:
    """Nodes have an operator, a depth and a parameter.

    Each of their inputs is an affine function of a child.
    """

    def __init__(self, expressions: Iterable[Any]) -> None:
        self.variables: list[Any] = []
        self.fixed: list[Any] = []  # the variables that enter as constants
        self.operator = array("b")
        self.depth = array("q")
        self.parameter = array("d")
        self.parent = array("q")
        self.child = array("q")
        self.scale = array("d")
        self.shift = array("d")
        # By id, with the expression itself: Pyomo makes some on the fly, and the id of a dead one
        # is used again.
        self._seen: dict[int, tuple[Affine, Any]] = {}
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, _DEEPEST))
        try:
            visited = [self._visit(expression) for expression in expressions]
        finally:
            sys.setrecursionlimit(limit)
        self.outputs = [
            self._node(SUM, [(n, scale, 0.0)] if n >= 0 else [], shift)
            for n, scale, shift in visited
        ]
        self._seen.clear()

    def _node(self, operator: int, inputs: Sequence[Affine], parameter: float = 0.0) -> int:
        node = len(self.operator)
        depth = 0
        for child, scale, shift in inputs:
            self.parent.append(node)
            self.child.append(child)
            self.scale.append(scale)
            self.shift.append(shift)
            depth = max(depth, self.depth[child] + 1)
        self.operator.append(operator)
        self.depth.append(depth)
        self.parameter.append(parameter)
        return node

    def _visit(self, expression: Any) -> Affine:
        if expression.__class__ in native_numeric_types:
            return -1, 0.0, expression
        found = self._seen.get(id(expression))
        if found is None:
            found = self._seen[id(expression)] = self._first_visit(expression), expression
        return found[0]

    def _first_visit(self, expression: Any) -> Affine:
        if isinstance(expression, pe.SumExpression):
            terms = [self._visit(term) for term in expression.args]
            varying = [(node, scale, 0.0) for node, scale, _ in terms if node >= 0]
            constant = sum(shift for _, _, shift in terms)
            if len(varying) > 1:
                return self._node(SUM, varying, constant), 1.0, 0.0
            return (varying[0][0], varying[0][1], constant) if varying else (-1, 0.0, constant)
        if isinstance(expression, pe.ProductExpression):
            left, right = expression.args
            return self._product(self._visit(left), self._visit(right))
        if isinstance(expression, pe.NegationExpression):
            node, scale, shift = self._visit(expression.args[0])
            return node, -scale, -shift
        if isinstance(expression, pe.UnaryFunctionExpression) and expression.getname() in FUNCTIONS:
            return self._function(expression.getname(), self._visit(expression.args[0]))
        if isinstance(expression, pe.DivisionExpression):
            above, below = expression.args
            return self._product(
                self._visit(above), self._power(self._visit(below), (-1, 0.0, -1.0))
            )
        if isinstance(expression, pe.PowExpression):
            return self._power(self._visit(expression.args[0]), self._visit(expression.args[1]))
        if expression.is_named_expression_type():
            if expression.expr is None:
                raise InputError(f"{expression.name} has no value; give it one.")
            return self._visit(expression.expr)
        if expression.is_fixed():
            if (number := value(expression, exception=False)) is None:
                raise InputError(f"{expression} has no value; give it one.")
            if expression.is_variable_type():
                self.fixed.append(expression)
            return -1, 0.0, number
        if expression.is_variable_type():
            self.variables.append(expression)
            return self._node(VARIABLE, []), 1.0, 0.0
        raise InputError(
            f"dtopt_ipopt cannot differentiate {expression.getname()}. It takes +, -, *, /, ** and "
            f"{listed(FUNCTIONS)}; restate the model with those."
        )

    def _product(self, left: Affine, right: Affine) -> Affine:
        if left[0] >= 0 and right[0] >= 0:
            return self._node(PRODUCT, [left, right]), 1.0, 0.0
        factor, (node, scale, shift) = (left[2], right) if left[0] < 0 else (right[2], left)
        return (node, factor * scale, factor * shift) if factor else (-1, 0.0, 0.0)

    def _power(self, base: Affine, exponent: Affine) -> Affine:
        if exponent[0] >= 0:
            return self._function("exp", self._product(exponent, self._function("log", base)))
        if base[0] < 0 or exponent[2] == 0:
            try:
                return -1, 0.0, math.pow(base[2], exponent[2])
            except (ValueError, OverflowError):
                raise InputError(
                    f"the model needs {base[2]:g} to the power {exponent[2]:g}; check its "
                    "parameters and fixed values."
                ) from None
        return base if exponent[2] == 1 else (self._node(POWER, [base], exponent[2]), 1.0, 0.0)

    def _function(self, name: str, argument: Affine) -> Affine:
        if argument[0] < 0:
            return -1, 0.0, float(FUNCTIONS[name][0](argument[2]))  # type: ignore[arg-type]
        return self._node(_CODES[name], [argument]), 1.0, 0.0
