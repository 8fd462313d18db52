"""A job's progress, its answer, its pictures and its downloads."""

from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dtopt.api.basics import InputError
from dtopt.api.shown import Shown
from dtopt.app.folder import STUDY_FILES, TABLE_FILES, file_name
from dtopt.app.jobs import Job
from dtopt.app.site import Ask, address, go_to, waited

REPORTS = (".html", ".xlsx", ".pdf", ".png")
_FOR_PICTURES = "default-src 'none'; style-src 'unsafe-inline'; sandbox"


def progress(ask: Ask, key: str) -> Response:
    if (job := ask.site.jobs.get(key)) is None and ask.is_live:  # the app has been restarted
        return Response(headers={"HX-Refresh": "true"})
    return _answer(ask, waited(job or _job(ask, key)))


def cancel(ask: Ask, key: str) -> Response:
    ask.site.jobs.cancel(job := _job(ask, key))
    return _answer(ask, job)


def again(ask: Ask, key: str) -> Response:
    return _answer(ask, ask.site.jobs.again(_job(ask, key)))


def pictures(ask: Ask, key: str) -> Response:
    job = _job(ask, key)
    return ask.render("parts/pictures.html", job=job, drawing=waited(_drawing(ask, job), 2))


def picture(ask: Ask, key: str, number: int) -> Response:
    drawn = finished(_drawing(ask, _job(ask, key)))
    if number >= len(drawn):
        raise HTTPException(404, "There is no such picture.")
    return Response(
        drawn[number],
        media_type="image/svg+xml",
        headers={"Content-Security-Policy": _FOR_PICTURES},
    )


def download(ask: Ask, key: str, name: str) -> Response:
    result = _shown(_job(ask, key))
    suffix = PurePosixPath(name).suffix
    tables = {f"table-{number + 1}.csv": number for number in range(len(result.document.tables))}
    if name in result.files:
        job = ask.site.jobs.submit("outputs.own_file", result, name, version=key)
        words = PurePosixPath(name).stem
    elif name in tables:
        job = ask.site.jobs.submit("outputs.table_file", result, tables[name], version=key)
        words = result.document.tables[tables[name]].title or "figures"
    elif name == f"report{suffix}" and suffix in REPORTS:
        job = ask.site.jobs.submit("outputs.report_file", result, suffix, version=key)
        words = "report"
    else:
        raise HTTPException(404, "There is no such download.")
    return attachment(file_name(f"{result.document.title[:40]} {words}", suffix), finished(job))


def keep_study(ask: Ask, key: str) -> Response:
    """Turn a supported fit into a study in the folder."""
    studies = _shown(_job(ask, key)).studies
    group = ask.posted.get("group", "")
    if group not in studies:
        raise HTTPException(404, "This fit supports no such study.")
    name = ask.site.folder.add(
        file_name(f"{group} fitted", ".toml"), studies[group].encode(), STUDY_FILES
    )
    return go_to(address("studies", name))


def keep_plan(ask: Ask, key: str) -> Response:
    """Write a programme's plan into the folder, where the calendar and its command can read it."""
    if "plan.xlsx" not in (result := _shown(job := _job(ask, key))).files:
        raise HTTPException(404, "This answer has no plan.")
    plan = finished(ask.site.jobs.submit("outputs.own_file", result, "plan.xlsx", version=key))
    stem = f"{PurePosixPath(job.call[1][0]).stem}-plan"
    drafts = ask.site.drafts
    place = address("calendars", ask.site.folder.add(f"{stem}.xlsx", plan, TABLE_FILES))
    # The crews and the closed days of this worksheet's last calendar still hold.
    earlier = [
        draft for draft in drafts.all() if draft["address"].startswith(address("calendars", stem))
    ]
    if earlier and not drafts.get(place):
        typed = earlier[-1]["values"].items()
        kept = {
            name: value
            for name, value in typed
            if name.startswith(("start", "weeks", "hours-", "closed-"))
        }
        drafts.put(place, {"values": kept, "run": kept})
    return go_to(place)


def attachment(name: str, content: bytes) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(content, media_type="application/octet-stream", headers=headers)


def _answer(ask: Ask, job: Job) -> Response:
    return ask.render("parts/answer.html", job=job) if ask.is_live else go_to(job.address or "/")


def _job(ask: Ask, key: str) -> Job:
    if job := ask.site.jobs.get(key):
        return job
    raise HTTPException(
        404, "This answer is no longer held. Go back and reload the page, to work it out again."
    )


def _shown(job: Job) -> Shown:
    if not isinstance(job.value, Shown):
        raise HTTPException(404, "This has no answer yet.")
    return job.value


def _drawing(ask: Ask, job: Job) -> Job:
    return ask.site.jobs.submit(
        "showing.pictures", _shown(job), slot=f"pictures of {job.slot}", version=job.key
    )


def finished(job: Job) -> Any:
    job.ended.wait()
    if job.state != "done":
        raise InputError(
            job.value[0][1]
            if job.state == "refused"
            else job.value or "This was stopped; try again."
        )
    return job.value
