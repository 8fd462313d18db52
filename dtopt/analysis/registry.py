"""Kept for programs written against the first release. New ones import from `dtopt.extend`."""

from dtopt.engine.registry import REGISTRY, Entry, model_of

__all__ = ["REGISTRY", "Entry", "model_of"]
