"""One part that is renewed."""

from dtopt.models.component.model import ComponentModel

__all__ = ["ComponentModel"]
