"""Runs the examples of one page of the manual, in order, in the current folder: python run_page.py PAGE"""

import contextlib
import io
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

import dtopt
from dtopt.cli import main


def output_of(command):
    program, *arguments = shlex.split(command)
    assert program == "dtopt", command
    with contextlib.redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit) as exit:
        main(arguments)
    assert not exit.value.code, f"{command} exited with {exit.value.code}"
    return re.sub(
        r"\s+IPOPT\s+came\s+from\s+CasADi\.", "", printed.getvalue()
    )  # the manual shows cyipopt's answers


def run_console(text):
    for example in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.M)[1:]:
        command, *shown = example.splitlines()
        printed = [line.split() for line in output_of(command).splitlines()]
        for line in shown:
            assert line.strip() == "..." or line.split() in printed, (
                f"{command} no longer prints: {line}"
            )


def run_page(page):
    names = {"__name__": "__main__"}
    for language, title, text in re.findall(
        r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page, flags=re.M | re.S
    ):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text)
        elif language == "python":
            exec(text, names)
        elif language == "toml":
            dtopt.Study(**tomllib.loads(text))


if __name__ == "__main__":
    run_page(Path(sys.argv[1]).read_text(encoding="utf-8"))
