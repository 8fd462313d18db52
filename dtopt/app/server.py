"""The app's addresses, and running it."""

import errno
import mimetypes
import os
import socket
import threading
import webbrowser
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from dtopt.api.basics import InputError
from dtopt.app import (
    calendars,
    logs,
    programmes,
    readings,
    results,
    reviews,
    starting,
    studies,
    uploads,
)
from dtopt.app.drafts import Drafts
from dtopt.app.folder import Folder
from dtopt.app.forms.schema import models
from dtopt.app.guards import LOOPBACK, TOKEN, Guard
from dtopt.app.jobs import Jobs
from dtopt.app.secret import opening_page, own_secret
from dtopt.app.site import Ask, Site, endpoint
from dtopt.app.tables import table_page

USUAL_PORT = 8347  # the same each time, so that bookmarks and open tabs outlive a restart
_AFTER_FIRST_PAGE = 0.5  # seconds until the schema is loaded, which the first page does not need
_GET = ["GET"]
_POST = ["POST"]
_BOTH = ["GET", "POST"]
_TABLES = (logs.LOG, readings.READINGS, programmes.WORKSHEET, reviews.REVIEW, calendars.PLAN)
# On Windows, Python would take these from the registry, where any program may have changed them.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_PAGES: list[tuple[str, Callable[..., Response], list[str]]] = [
    ("/", starting.home, _GET),
    ("/new", starting.questions, _BOTH),
    ("/new/blank", starting.blank, _POST),
    ("/examples/{name}", studies.example, _BOTH),
    ("/studies/{name:path}", studies.study, _BOTH),
    ("/programmes/example", programmes.example, _POST),
    ("/reviews/example", reviews.example, _POST),
    ("/programmes/template", programmes.template, _GET),
    *((f"/{kind.section}", partial(starting.tables, kind.section), _GET) for kind in _TABLES),
    *((f"/{kind.section}/{{name:path}}", partial(table_page, kind), _BOTH) for kind in _TABLES),
    ("/jobs/{key}", results.progress, _GET),
    ("/jobs/{key}/cancel", results.cancel, _POST),
    ("/jobs/{key}/again", results.again, _POST),
    ("/jobs/{key}/pictures", results.pictures, _GET),
    ("/jobs/{key}/pictures/{number:int}.svg", results.picture, _GET),
    ("/jobs/{key}/files/{name}", results.download, _GET),
]


def application(root: Path, secret: str) -> Starlette:
    """The app for the folder `root`, which answers only those who know the `secret`."""
    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    folder = Folder(root)
    site = Site(folder, Drafts(folder), Jobs(folder.root))

    @asynccontextmanager
    async def with_workers(_: Starlette) -> AsyncIterator[None]:
        site.jobs.open()
        (forms := threading.Timer(_AFTER_FIRST_PAGE, models)).daemon = True
        forms.start()
        try:
            yield
        finally:
            site.jobs.close()

    app = Starlette(
        routes=[
            Mount("/static", StaticFiles(directory=Path(__file__).parent / "static")),
            Route("/{section}/upload", uploads.upload, methods=_POST),
            *(Route(path, endpoint(page), methods=methods) for path, page, methods in _PAGES),
        ],
        middleware=[Middleware(Guard, secret)],
        exception_handlers=dict.fromkeys(
            (HTTPException, InputError, OSError, ClientDisconnect), _refused
        ),
        lifespan=with_workers,
    )
    app.state.site = site
    return app


def serve(root: Path, port: int | None, opens_browser: bool) -> None:
    """Run the app until it is interrupted.

    Args:
        root: The folder of its files.
        port: With None, the usual one or else any that is free.
        opens_browser: Whether to show the first page, besides printing its address.
    """
    secret = own_secret()
    app = application(root, secret)
    with _listening(port) as listener:
        place = f"http://{LOOPBACK}:{listener.getsockname()[1]}/?{TOKEN}={secret}"
        print(
            f"dtopt is running at {place}\n"
            f"It keeps its files in {root.resolve()}. Stop it with Ctrl-C.",
            flush=True,
        )
        if opens_browser:
            threading.Thread(
                target=webbrowser.open, args=[opening_page(place)], daemon=True
            ).start()
        config = uvicorn.Config(
            app,
            log_level="warning",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=3,
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listening(port: int | None) -> socket.socket:
    try:
        # With the protocol named, asyncio sends small answers at once instead of 40 ms later.
        listener = socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
        return socket.socket(listener.family, listener.type, socket.IPPROTO_TCP, listener.detach())
    except OSError as error:
        if port is None:
            return _listening(0)
        cause = (
            "another program is using it"
            if error.errno == errno.EADDRINUSE
            else os.strerror(error.errno or 0)
        )
        raise InputError(
            f"cannot listen on {port} ({cause}); choose another, or leave it out.", option="port"
        ) from None


def _refused(request: Request, error: Exception) -> Response:
    ask = Ask(request.app.state.site, request, {})
    status, message = (
        (error.status_code, error.detail) if isinstance(error, HTTPException) else (422, str(error))
    )
    if ask.is_live or request.url.path == "/files/upload":
        return PlainTextResponse(message.encode(errors="replace"), status)
    return ask.render(
        "refused.html",
        status,
        message="There is no such page." if message == "Not Found" else message,
    )
