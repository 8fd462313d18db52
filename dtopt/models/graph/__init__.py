"""State graphs."""

from dtopt.models.graph.model import StateGraph

__all__ = ["StateGraph"]
