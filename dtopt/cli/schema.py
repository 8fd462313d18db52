from dtopt.cli import common


def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    from dtopt.study.schema import study_schema

    common.print_json(study_schema())
