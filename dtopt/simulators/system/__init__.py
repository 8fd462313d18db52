"""Follows a system's units themselves, with their true laws. It never sees a state graph."""

from dtopt.simulators.system.whole import simulate

__all__ = ["simulate"]
