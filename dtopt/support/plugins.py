"""Models of other packages, each an entry point that is named after its model."""

from typing import Any

GROUP = "dtopt.models"


def load_plugins(name: str | None = None) -> dict[str, Any]:
    """What the entry point of this name holds; with no name, all of them."""
    from importlib.metadata import entry_points

    return {
        point.name: point.load()
        for point in entry_points(group=GROUP)
        if name in (None, point.name)
    }
