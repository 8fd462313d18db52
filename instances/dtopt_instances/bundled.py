"""The example studies and worksheets that ship with dtopt."""

from pathlib import Path

_FOLDER = Path(__file__).parent / "studies"
STUDIES = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))
WORKSHEETS = {path.stem: path for path in sorted(_FOLDER.glob("*.csv"))}
LOGS = {path.stem: path for path in sorted(_FOLDER.with_name("logs").glob("*.csv"))}
# what a CMMS holds of a worksheet's tasks today
EXPORTS = {path.stem: path for path in sorted(_FOLDER.parent.glob("exports/*.csv"))}


def study_path(name: str) -> Path:
    """The file of a bundled study."""
    return _FOLDER / f"{name}.toml"


def study_text(name: str) -> str:
    """Its text, with the comments."""
    return study_path(name).read_text(encoding="utf-8")
