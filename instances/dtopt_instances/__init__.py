"""The bundled studies, and the library of benchmark instances."""

from dtopt_instances.bundled import STUDIES, study_path, study_text

__all__ = ["STUDIES", "study_path", "study_text"]
