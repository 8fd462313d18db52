"""Follows a system's units themselves, with their true laws. It never sees a state graph."""

from dtopt.simulators.system.series import simulate

__all__ = ["simulate"]
