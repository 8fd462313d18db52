"""The command line."""

from dtopt.cli.app import main

__all__ = ["main"]
