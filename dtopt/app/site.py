"""What every page shares: the folder, the jobs, and the way from a request to a rendered page."""

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from dtopt.api.basics import printable
from dtopt.app.answers import buttons_of, filling
from dtopt.app.drafts import Drafts
from dtopt.app.faults import faults_by_field, faults_of, with_labels
from dtopt.app.folder import Folder
from dtopt.app.jobs import Jobs

PATIENCE = 0.5  # seconds that a page waits for its answer, before it shows progress instead


@dataclass(frozen=True)
class Site:
    """What outlives a request."""

    folder: Folder
    drafts: Drafts
    jobs: Jobs


@dataclass(frozen=True)
class Ask:
    """A request, with its form read."""

    site: Site
    request: Request
    posted: Mapping[str, str]

    @property
    def is_live(self) -> bool:
        """Whether htmx asks for a part of the page."""
        return "hx-request" in self.request.headers

    @property
    def is_post(self) -> bool:
        return self.request.method == "POST"

    @property
    def query(self) -> dict[str, str]:
        return dict(self.request.query_params)

    def render(self, template: str, status: int = 200, /, **context: Any) -> Response:
        """The page of a template, with this status and these variables."""
        shared = {
            "folder": str(self.site.folder.root),
            "under_way": self.site.jobs.under_way(),
        }
        page = _templates().get_template(template).render(shared | context, is_live=self.is_live)
        return HTMLResponse(page.encode(errors="replace"), status)


def endpoint(page: Callable[..., Response]) -> Callable[[Request], Awaitable[Response]]:
    """Pages run in threads, so that one which waits holds up no other."""

    async def run(request: Request) -> Response:
        body = (await request.body()).decode(errors="replace")
        posted = {
            name: text.replace("\r\n", "\n")
            for name, text in parse_qsl(body, keep_blank_values=True)
        }
        return await run_in_threadpool(
            page, Ask(request.app.state.site, request, posted), **request.path_params
        )

    return run


def address(*steps: str, **query: str) -> str:
    """Of the page at these steps, with those of the query's values that are not empty."""
    asked = urlencode({name: value for name, value in query.items() if value})
    return "/" + quote("/".join(steps), errors="replace") + f"?{asked}" * bool(asked)


def go_to(place: str) -> Response:
    """Send the browser on to this address."""
    return RedirectResponse(place, 303)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("dtopt.app"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        address=address,
        buttons_of=buttons_of,
        faults_by_field=faults_by_field,
        faults_of=faults_of,
        filling=filling,
    )
    templates.filters.update(
        printable=printable,
        with_labels=with_labels,
        sentence=lambda text: re.sub("^[a-z](?=[a-z]* )", lambda first: first[0].upper(), text),
    )
    return templates
