"""From a system's groups and modes to a state graph for each group."""

from dtopt.reductions.system.graphs import SystemToGraphs

__all__ = ["SystemToGraphs"]
