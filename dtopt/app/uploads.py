"""Taking a file into the folder, under a name that no other has."""

import re
from pathlib import PurePosixPath

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from dtopt.api.basics import quoted
from dtopt.app.drafts import Drafts
from dtopt.app.folder import STUDY_FILES, TABLE_FILES
from dtopt.app.site import address, go_to

_TAKEN = {"studies": STUDY_FILES} | dict.fromkeys(("logs", "programmes", "calendars"), TABLE_FILES)


async def upload(request: Request) -> Response:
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
        name = await run_in_threadpool(
            request.app.state.site.folder.add, file.filename, await file.read(), suffixes
        )
    if section != "studies" and name != file.filename:
        await run_in_threadpool(
            _carry_choices, request.app.state.site.drafts, address(section, name)
        )
    return go_to(address(section, name))


def _carry_choices(drafts: Drafts, place: str) -> None:
    """A mended table comes in under the next number, and takes the choices that were made for the
    one before.
    """
    found = re.fullmatch(r"(.*)-(\d+)(\.\w+)", place)
    if found and not drafts.get(place):
        stem = found[1]
        before = int(found[2]) - 1
        suffix = found[3]
        if earlier := drafts.get(f"{stem}{f'-{before}' * (before > 1)}{suffix}"):
            drafts.put(place, {"values": earlier.get("values", {}), "run": earlier.get("run")})
