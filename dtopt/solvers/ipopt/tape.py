"""Values, sparse Jacobians and exact sparse Hessians of Pyomo expressions, in NumPy.

Operations of the same kind and depth form a group, which is evaluated at once. Gradients go
forwards through the groups and adjoints backwards. The Hessian is then a sum over the nonlinear
operations of adjoint × second derivative × the outer product of their inputs' gradients.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from dtopt.solvers.ipopt.operators import FUNCTIONS, OPERATORS, POWER, PRODUCT, SUM
from dtopt.solvers.ipopt.walk import Walk
from dtopt.support.arrays import Array, ragged


class Tape:
    """The expressions, recorded once, to be evaluated at many points."""

    def __init__(self, expressions: Iterable[Any]) -> None:
        walk = Walk(expressions)
        self.variables = walk.variables
        self.fixed = walk.fixed
        # Sorting makes each group a slice, with the variables first.
        order = np.lexsort((walk.operator, walk.depth))
        position = np.argsort(order)
        self.operator = np.array(walk.operator)[order]
        self.parameter = np.array(walk.parameter)[order]
        parent = position[np.array(walk.parent)]
        edges = np.argsort(parent, kind="stable")
        self.parent = parent[edges]
        self.child = position[np.array(walk.child)][edges]
        self.scale = np.array(walk.scale)[edges]
        self.shift = np.array(walk.shift)[edges]
        self.outputs = position[walk.outputs]
        self.first_edge = np.searchsorted(self.parent, np.arange(len(order) + 1))
        depth = np.array(walk.depth)[order]
        self.groups = self._slices(depth * len(OPERATORS) + self.operator)
        self.levels = self._slices(depth)
        self._index_gradients()
        self._x = b""

    def _slices(self, key: Array) -> list[tuple[slice, slice]]:
        """The nodes and the edges of each run of equal keys, leaving out those that have no
        inputs.
        """
        cuts = [0, *(np.flatnonzero(np.diff(key)) + 1).tolist(), len(key)]
        edges = self.first_edge[cuts].tolist()
        runs = zip(cuts, cuts[1:], edges, edges[1:], strict=False)
        return [
            (slice(start, end), slice(first, last))
            for start, end, first, last in runs
            if last > first
        ]

    def _index_gradients(self) -> None:
        """Every node's gradient is a run of entries, one for each variable that it depends on."""
        count = len(self.variables)
        self.size, self.start = (
            np.zeros(len(self.operator), dtype=int),
            np.zeros(len(self.operator), dtype=int),
        )
        self.size[:count] = 1
        self.start[:count] = np.arange(count)
        self.variable = np.arange(count)
        self._chain_rule = []
        for nodes, edges in self.levels:
            edge, source = self._entries(self.child[edges])
            keys, target = np.unique(
                self.parent[edges][edge] * count + self.variable[source], return_inverse=True
            )
            self.size[nodes] = np.bincount(keys // count - nodes.start)
            self.start[nodes] = len(self.variable) + np.cumsum(self.size[nodes]) - self.size[nodes]
            entries = slice(len(self.variable), len(self.variable) + len(keys))
            self._chain_rule.append((entries, target, edge + edges.start, source))
            self.variable = np.concatenate([self.variable, keys % count])
        self.jacobian_rows, self._jacobian_entries = self._entries(self.outputs)
        self.jacobian_columns = self.variable[self._jacobian_entries]

    def _entries(self, nodes: Array) -> tuple[Array, Array]:
        row, offset = ragged(self.size[nodes])
        return row, self.start[nodes][row] + offset

    @cached_property
    def _outer_products(self) -> tuple[Array, Array, Array, Array, Array, Array]:
        nodes = np.flatnonzero(self.operator > SUM)
        first = self.first_edge[nodes]
        last = self.first_edge[nodes + 1] - 1
        row, left = self._entries(self.child[first])
        pair, right = self._entries(self.child[last][row])
        row = row[pair]
        left = left[pair]
        i = self.variable[left]
        j = self.variable[right]
        is_product = (self.operator[nodes] == PRODUCT)[row]
        factor = (self.scale[first] * self.scale[last])[row] * (1 + (is_product & (i == j)))
        kept = is_product | (i >= j)
        keys, target = np.unique(
            (np.maximum(i, j) * len(self.variables) + np.minimum(i, j))[kept], return_inverse=True
        )
        return keys, target, nodes[row][kept], left[kept], right[kept], factor[kept]

    @property
    def hessian_structure(self) -> tuple[Array, Array]:
        """Rows and columns in the lower triangle."""
        return np.divmod(self._outer_products[0], len(self.variables))

    def values(self, points: Array) -> Array:
        """[output, point] for [variable, point]."""
        size = max(1, 2_000_000 // len(self.operator))
        parts = (points[:, start : start + size] for start in range(0, points.shape[1], size))
        return np.hstack([self._forward(part.T)[0][:, self.outputs].T for part in parts])

    def _forward(self, x: Array) -> tuple[Array, list[Array]]:
        value = np.empty((*x.shape[:-1], len(self.operator)))
        value[...] = self.parameter
        value[..., : len(self.variables)] = x
        arguments = []
        with np.errstate(all="ignore"):  # IPOPT backs off from a point that is not finite
            for nodes, edges in self.groups:
                u = value.take(self.child[edges], axis=-1) * self.scale[edges] + self.shift[edges]
                arguments.append(u)
                operator = self.operator[nodes.start]
                if operator == SUM:
                    value[..., nodes] += np.add.reduceat(
                        u, self.first_edge[nodes] - edges.start, axis=-1
                    )
                elif operator == PRODUCT:
                    value[..., nodes] = u[..., ::2] * u[..., 1::2]
                elif operator == POWER:
                    value[..., nodes] = u ** self.parameter[nodes]
                else:
                    value[..., nodes] = FUNCTIONS[OPERATORS[operator]][0](u)
        return value, arguments

    def at(self, x: Array) -> Array:
        """The outputs at one point, which is remembered for the derivatives."""
        if (key := x.tobytes() + b".") != self._x:
            self._x = key
            self._differentiated = False
            self._value, self._arguments = self._forward(x)
        return np.asarray(self._value[self.outputs])

    def _differentiate(self, x: Array) -> None:
        self.at(x)
        if self._differentiated:
            return
        self._partial, self._second = self.scale.copy(), np.ones(len(self.operator))
        self._gradient = np.ones(len(self.variable))
        with np.errstate(all="ignore"):
            for (nodes, edges), u in zip(self.groups, self._arguments, strict=True):
                operator = self.operator[nodes.start]
                if operator == PRODUCT:
                    self._partial[edges] *= u.reshape(-1, 2)[:, ::-1].ravel()
                elif operator == POWER:
                    power = self.parameter[nodes]
                    self._partial[edges] *= power * u ** (power - 1)
                    self._second[nodes] = power * (power - 1) * u ** (power - 2)
                elif operator != SUM:
                    first, self._second[nodes] = FUNCTIONS[OPERATORS[operator]][1](
                        u, self._value[nodes]
                    )
                    self._partial[edges] *= first
            for entries, target, edge, source in self._chain_rule:
                self._gradient[entries] = np.bincount(
                    target, self._partial[edge] * self._gradient[source]
                )
        self._differentiated = True

    def jacobian(self, x: Array) -> Array:
        self._differentiate(x)
        return np.asarray(self._gradient[self._jacobian_entries])

    def hessian(self, x: Array, weights: Array) -> Array:
        """Of the sum of the outputs with these weights."""
        self._differentiate(x)
        adjoint = np.zeros(len(self.operator))
        adjoint[self.outputs] = weights
        keys, target, node, left, right, factor = self._outer_products
        with np.errstate(all="ignore"):
            for _, edges in reversed(self.levels):
                np.add.at(
                    adjoint, self.child[edges], self._partial[edges] * adjoint[self.parent[edges]]
                )
            terms = (
                (adjoint * self._second)[node]
                * factor
                * self._gradient[left]
                * self._gradient[right]
            )
        return np.bincount(target, terms, len(keys))
