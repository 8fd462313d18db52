"""Which sets of working groups make a whole system work: blocks, their graph and their cut sets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from dtopt.study.fields import Name
from dtopt.study.parts import Part, require_unique
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed, quoted, unknown

if TYPE_CHECKING:
    import networkx as nx

MOST_BLOCKS = 100
WHOLE = ""  # the name of the block that `works` states
_Members = Annotated[tuple[Name, ...], Field(max_length=MOST_BLOCKS)]


class Block(Part):
    """Groups and other blocks, of which all, any or so many must work."""

    all: _Members = ()
    """In series: every one must work."""
    any: _Members = ()
    """In parallel: one is enough."""
    need: Annotated[int, Field(ge=1)] | None = None
    """How many of those under `of` must work."""
    of: _Members = ()

    @property
    def members(self) -> tuple[str, ...]:
        """The names of its groups and blocks."""
        return self.all or self.any or self.of

    @property
    def needed(self) -> int:
        """How many of them must work."""
        return self.need or len(self.all) or 1

    @model_validator(mode="before")
    @classmethod
    def _may_be_one_name(cls, data: Any) -> Any:
        return {"all": [data]} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if sum(map(bool, (self.all, self.any, self.of))) != 1 or bool(self.need) != bool(self.of):
            raise InputError(
                "give one of { all = [...] }, { any = [...] } and { need = 2, of = [...] }."
            )
        if self.needed > len(self.members):
            raise InputError(f"it needs {self.need} of only {len(self.of)}; lower it.", key="need")
        require_unique(self.members, "")
        return self


@dataclass(frozen=True, eq=False)
class Structure:
    """A reliability block diagram.

    Attributes:
        graph: Its edges lead from each block to its members, and a block has `needed`.
    """

    graph: "nx.DiGraph"

    @cached_property
    def groups(self) -> list[str]:
        """In the order of a walk through the blocks, which keeps the decision diagram small."""
        import networkx as nx

        return [name for name in nx.dfs_preorder_nodes(self.graph, WHOLE) if not self.graph[name]]

    def needed(self, block: str) -> int:
        """How many of a block's members must work."""
        return int(self.graph.nodes[block]["needed"])

    def below(self, name: str) -> set[str]:
        """The groups of a block, or the one group of this name."""
        import networkx as nx

        return set(self.groups) & {name, *nx.descendants(self.graph, name)}

    def redundant_blocks(self) -> Iterator[str]:
        """Those that outlast the failure of a member."""
        return (
            name for name, own in self.graph.adjacency() if own and self.needed(name) < len(own)
        )

    @cached_property
    def _fails(self) -> Array:
        """The truth table, with an axis for each group on which 1 is failed."""
        import networkx as nx

        axes = np.indices((2,) * len(self.groups), dtype=np.uint8, sparse=True)
        failed: dict[str, Any] = dict(zip(self.groups, axes, strict=True))
        for name in nx.dfs_postorder_nodes(self.graph, WHOLE):
            if members := self.graph[name]:
                working = sum(1 - failed[member] for member in members)
                failed[name] = np.asarray(working < self.needed(name), dtype=np.uint8)
        return np.asarray(failed[WHOLE], dtype=bool)

    @cached_property
    def _diagram(self) -> list[Array]:
        """The table as a binary decision diagram: for each group, [node, if it works or fails]."""
        nodes = self._fails.ravel().astype(np.int64)
        levels = []
        for _ in self.groups:
            count = int(nodes.max()) + 1
            pairs, nodes = np.unique(nodes[::2] * count + nodes[1::2], return_inverse=True)
            levels.append(np.column_stack(np.divmod(pairs, count)))
        return levels[::-1]

    def chances(self, down: Array) -> tuple[Array, Array]:
        """That the whole fails, and that it works with each group and fails without it.

        Args:
            down: [group, ...]: the chance that each of `groups` is failed. They are independent.

        Returns:
            [...], and [group, ...].
        """
        shape = down.shape
        down = down.reshape(len(down), -1)
        fails = [np.repeat([[0.0], [1.0]], down.shape[1], axis=1)]  # [node, time], from the bottom
        for level, own in zip(self._diagram[::-1], down[::-1], strict=True):
            fails.append(fails[-1][level[:, 0]] * (1 - own) + fails[-1][level[:, 1]] * own)
        reached = np.ones((1, down.shape[1]))
        critical = []
        for level, own, below in zip(self._diagram, down, fails[-2::-1], strict=True):
            critical.append((reached * (below[level[:, 1]] - below[level[:, 0]])).sum(axis=0))
            leads = np.eye(len(below))[:, level.T]  # [node below, branch, node]
            reached = leads[:, 0] @ (reached * (1 - own)) + leads[:, 1] @ (reached * own)
        return fails[-1][0].reshape(shape[1:]), np.reshape(critical, shape)

    @cached_property
    def cut_sets(self) -> Array:
        """[set, group]: the least sets of failed groups that fail the whole, the smallest first."""
        is_least = self._fails.copy()
        for axis in range(len(self.groups)):
            np.moveaxis(is_least, axis, 0)[1:] &= ~np.moveaxis(self._fails, axis, 0)[:1]
        sets = np.argwhere(is_least)[::-1].astype(bool)
        return np.asarray(sets[np.argsort(sets.sum(axis=1), kind="stable")])


@lru_cache(maxsize=16)
def structure_of(works: Block, blocks: tuple[tuple[str, Block], ...]) -> Structure:
    """That of blocks that have been checked."""
    import networkx as nx

    graph = nx.DiGraph()
    for name, block in ((WHOLE, works), *blocks):
        graph.add_node(name, needed=block.needed)
        graph.add_edges_from((name, member) for member in block.members)
    return Structure(graph)


def check_blocks(works: Block, blocks: Mapping[str, Block], groups: Sequence[str]) -> None:
    """Refuse an unknown name, a block that contains itself, and what `works` does not reach."""
    import networkx as nx

    for name in set(blocks) & set(groups):
        raise InputError("a group has this name too; rename one.", key=f"blocks.{name}")
    for name, block in {WHOLE: works, **blocks}.items():
        for member in (each for each in block.members if each not in (*groups, *blocks)):
            cause = unknown("group or block", member, [*groups, *blocks])
            raise InputError(cause, key=f"blocks.{name}" if name else "works")
    graph = structure_of(works, tuple(blocks.items())).graph
    for circle in nx.simple_cycles(graph):
        through = f", through {listed(map(quoted, circle[1:]))}" if circle[1:] else ""
        raise InputError(f"it contains itself{through}; take it out.", key=f"blocks.{circle[0]}")
    reached = nx.descendants(graph, WHOLE)
    for key, names in (("blocks", blocks), ("groups", groups)):
        for name in (name for name in names if name not in reached):
            cause = "it stands in no block that `works` leads to; put it in one, or leave it out."
            raise InputError(cause, key=f"{key}.{name}")
