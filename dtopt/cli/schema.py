import typer

from dtopt.cli import output


def schema(context: typer.Context) -> None:
    """Print the JSON Schema of a study file, for editors."""
    from dtopt.api.studies import study_schema

    output.present(context, study_schema())
