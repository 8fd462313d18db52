"""What a report shows of each kind of study."""

from dtopt.report.models.graph import GraphView
from dtopt.report.models.life import LifeView
from dtopt.report.models.structure import StructureView
from dtopt.report.models.system import SystemView
from dtopt.report.models.view import View
from dtopt.report.models.wear import WearView
from dtopt.study import Study

__all__ = ["View", "view_of"]

_VIEWS: dict[str, type[View]] = {
    "availability": GraphView,
    "graph": GraphView,
    "finite-life": LifeView,
    "system": SystemView,
    "structure": StructureView,
    "wear": WearView,
}


def view_of(study: Study) -> View:
    """The view of this study's kind. A kind with none of its own is shown by its intervals."""
    return _VIEWS.get(study.kind, View)(study)
