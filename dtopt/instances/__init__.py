"""The bundled studies, and the library of benchmark instances."""

from dtopt.instances.bundled import STUDIES, study_path, study_text

__all__ = ["STUDIES", "study_path", "study_text"]
