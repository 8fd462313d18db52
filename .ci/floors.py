"""Prints pip's constraints that hold each dependency to its lowest declared version."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["casadi"]:
    print(requirement.replace(">=", "=="))
