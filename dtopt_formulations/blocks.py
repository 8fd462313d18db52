"""Kept for programs written against the first release. New ones import from `dtopt.extend`."""

from dtopt.formulations.blocks import *  # noqa: F403
