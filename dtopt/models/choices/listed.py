"""Kept for programs written against the first release. New ones import from `dtopt.extend`."""

from dtopt.choices.listed import explore_listed

__all__ = ["explore_listed"]
