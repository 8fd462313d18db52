"""Taking a file into the folder, under a name that no other has."""

import re
from dataclasses import replace
from pathlib import PurePosixPath
from urllib.parse import unquote

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from dtopt.api.basics import quoted
from dtopt.app.choices import Remembered
from dtopt.app.drafts import Drafts
from dtopt.app.folder import STUDY_FILES, TABLE_FILES
from dtopt.app.forms.words import STARTS
from dtopt.app.site import Site, address, go_to

_FOR_A_FIELD = "files"  # the section of an upload that a list on some page takes
_TAKEN = {"studies": STUDY_FILES} | dict.fromkeys((_FOR_A_FIELD, *STARTS), TABLE_FILES)


async def upload(request: Request) -> Response:
    """Goes on to the file's page in the section; or, for a field, gives the file's name."""
    site: Site = request.app.state.site
    if (section := request.path_params["section"]) not in _TAKEN:
        raise HTTPException(404)
    async with request.form(max_files=1, max_fields=5) as form:
        if not isinstance(file := form.get("file"), UploadFile) or not file.filename:
            raise HTTPException(422, "Choose a file first.")
        if PurePosixPath(file.filename).suffix.lower() not in (suffixes := _TAKEN[section]):
            raise HTTPException(
                415,
                f"{quoted(file.filename)} cannot be used here; it must be {', '.join(suffixes)}.",
            )
        name = await run_in_threadpool(site.folder.add, file.filename, await file.read(), suffixes)
    if section == _FOR_A_FIELD:
        return PlainTextResponse(name)
    if section != "studies":
        await run_in_threadpool(carry_choices, site.drafts, address(section, name))
    return go_to(address(section, name))


def carry_choices(drafts: Drafts, place: str) -> None:
    """A table that comes in again, with a number, takes the latest choices for its namesakes."""
    namesakes = [
        draft for draft in drafts.all() if _unnumbered(draft["address"]) == _unnumbered(place)
    ]
    if namesakes and not drafts.get(place):
        name = unquote(namesakes[-1]["address"].split("/", 2)[2])
        replace(Remembered.of(namesakes[-1]), carried_from=name).keep(drafts, place)


def _unnumbered(place: str) -> str:
    """Also without the number that a browser gives to a second download."""
    return re.sub(r"(-\d{1,3}|%20%28\d+%29)*(?=\.\w+$)", "", place)
