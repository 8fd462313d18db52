import os
from pathlib import Path
from typing import Annotated

import typer

from dtopt.cli import common, output
from dtopt.support.errors import InputError


def export(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A .nl or .gms file; a folder for several instances.")],
    source: Annotated[
        str | None,
        typer.Argument(metavar="[STUDY | INSTANCE]", help='A study, an instance, or a pattern such as "fleet-*".'),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="The whole library, with its best values.")] = False,
    settings: common.Settings = None,
    goal: common.Objective = None,
    limits: common.Limits = None,
    as_json: common.AsJson = False,
    report: common.Report = None,
) -> None:
    """Write a model for other solvers, as AMPL .nl or as GAMS."""
    from dtopt.instances.names import is_instance
    from dtopt.instances.selection import is_pattern, no_instance, select
    from dtopt.library.export import export_instance, export_library, export_study
    from dtopt.report.library import export_document, library_export_document

    if everything == (source is not None):
        raise InputError("give either a study or an instance, or --all; `dtopt instances` lists the names.")
    source = "all" if source is None else source
    is_file = not everything and os.path.exists(source) and not os.path.isdir(source)
    changed = bool(settings or goal or limits)
    output.check_report(report, source)
    if not is_file and is_pattern(source):
        if changed:
            raise InputError("--set, --goal and --limit change one study; name it, or leave them out.")
        library = export_library(select([source]), out)
        data, document = library.to_dict(), library_export_document(library)
    else:
        if not is_file and not changed and is_instance(source):
            written = export_instance(source, out)
        elif is_file or is_instance(source) or os.path.isfile(f"{source}.toml"):
            written = export_study(common.stated_study(source, settings, goal, limits), out, source)
        else:
            raise InputError(f"no such file, and {no_instance(source)}", file=source)
        data, document = written.to_dict(), export_document(written)
    if report:
        output.save_report(context, document, report)
    output.present(context, data if as_json else document)
