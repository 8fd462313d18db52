"""Defects that give warning before they fail."""

from dtopt.models.delay_time.model import DelayTime

__all__ = ["DelayTime"]
