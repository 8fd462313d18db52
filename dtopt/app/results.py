"""A job's progress, its answer, its pictures and its downloads."""

from functools import partial
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dtopt.api import calls
from dtopt.api.shown import Shown
from dtopt.app.folder import TABLE_FILES, file_name
from dtopt.app.jobs import Job, Purpose
from dtopt.app.site import PATIENCE, Ask, go_to

REPORTS = (".html", ".xlsx", ".pdf", ".png")
_FOR_PICTURES = "default-src 'none'; style-src 'unsafe-inline'; sandbox"
_DRAWING_TIME = 2.0  # seconds that one request waits for pictures


def progress(ask: Ask, key: str) -> Response:
    """Only the progress changes while a job is open, so that Cancel stays under the pointer."""
    job = ask.site.jobs.get(key)
    if job and job.waited(PATIENCE).is_open and ask.is_live:
        response = ask.render("parts/progress_live.html", job=job)
        response.headers["HX-Reswap"] = "none"
        return response
    return _answer(ask, job) if job else ask.render("parts/restarted.html")


def cancel(ask: Ask, key: str) -> Response:
    """Stop a job."""
    ask.site.jobs.cancel(job := _job(ask, key))
    return _answer(ask, job)


def again(ask: Ask, key: str) -> Response:
    """Start a job that was stopped."""
    return _answer(ask, ask.site.jobs.again(_job(ask, key)))


def pictures(ask: Ask, key: str) -> Response:
    """The part of a page that has an answer's pictures, or their places while they are drawn."""
    job = _job(ask, key)
    drawing = _drawing(ask, job).waited(_DRAWING_TIME)
    return ask.render("parts/pictures.html", job=job, drawing=drawing)


def picture(ask: Ask, key: str, number: int) -> Response:
    """One of an answer's pictures, counted from 0."""
    drawn = _drawing(ask, _job(ask, key)).result()
    if number >= len(drawn):
        raise HTTPException(404, "There is no such picture.")
    headers = {"Content-Security-Policy": _FOR_PICTURES}
    return Response(drawn[number], media_type="image/svg+xml", headers=headers)


def download(ask: Ask, key: str, name: str) -> Response:
    """One of an answer's own files, a table as table-N.csv, or its report."""
    job = _job(ask, key)
    result = _shown(job)
    suffix = PurePosixPath(name).suffix
    tables = {f"table-{number + 1}.csv": number for number in range(len(result.document.tables))}
    words = PurePosixPath(name).stem
    if name in result.files:
        call = partial(calls.own_file, result, name)
    elif name in tables:
        call = partial(calls.table_file, result, tables[name])
        words = result.document.tables[tables[name]].title or "figures"
    elif words == "report" and suffix in REPORTS:
        call = partial(calls.report_file, result, suffix)
    else:
        raise HTTPException(404, "There is no such download.")
    content = _file_of(ask, job, call)
    return attachment(file_name(f"{result.document.title[:40]} {words}", suffix), content)


def keep_file(ask: Ask, job: Job[Shown], file: str, wanted: str) -> str:
    """Put one of an answer's files into the folder, as `wanted` or with a number.

    Gives its name.
    """
    if file not in job.result().files:
        raise HTTPException(404, "This answer has no such file.")
    content = _file_of(ask, job, partial(calls.own_file, job.result(), file))
    return ask.site.folder.add(wanted, content, TABLE_FILES)


def _file_of(ask: Ask, job: Job[Shown], call: "partial[bytes]") -> bytes:
    """What a call writes of a job's answer."""
    writing = ask.site.jobs.submit(call, job.key, Purpose(places=job.purpose.places))
    return ask.site.jobs.again(writing).result()


def attachment(name: str, content: bytes) -> Response:
    """A download with this name."""
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(content, media_type="application/octet-stream", headers=headers)


def _answer(ask: Ask, job: Job[Any]) -> Response:
    if not ask.is_live:
        return go_to(job.purpose.address or "/")
    if job.call.func is calls.look_at:  # its page has no form yet, so a reload loses nothing
        return Response(headers={"HX-Refresh": "true"})
    return ask.render("parts/answer.html", job=job)


def _job(ask: Ask, key: str) -> Job[Any]:
    if job := ask.site.jobs.get(key):
        return job
    raise HTTPException(
        404, "This answer is no longer held. Go back and reload the page, to work it out again."
    )


def _shown(job: Job[Any]) -> Shown:
    if not isinstance(job.value, Shown):
        raise HTTPException(404, "This has no answer yet.")
    return job.value


def _drawing(ask: Ask, job: Job[Any]) -> Job[list[bytes]]:
    purpose = Purpose(f"pictures of {job.purpose.slot}", places=job.purpose.places)
    return ask.site.jobs.submit(partial(calls.pictures, _shown(job)), job.key, purpose)
