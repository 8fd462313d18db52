"""What keeps other sites out, and keeps each request within its size."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MOST_UPLOAD = 100 * 2**20
MOST_FORM = 8 * 2**20
_AROUND_UPLOAD = 2**16  # the form's other parts
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src "
        "'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with none at all, a browser sends no Origin with a form
    "Cache-Control": "no-store",  # the back button must show what was typed since
}


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        received = 0
        is_upload = scope["path"].endswith("/upload")
        most = MOST_UPLOAD + _AROUND_UPLOAD if is_upload else MOST_FORM
        stated = int(length) if (length := headers.get("content-length", "")).isdecimal() else 0

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        async def within_limit() -> Message:
            nonlocal received
            if stated <= most:
                message = await receive()
                received += len(message.get("body", b""))
                if received <= most:
                    return message
            raise HTTPException(
                413,
                f"This is over the limit of {most // 2**20} MiB. "
                + "Copy the file into the app's folder instead, and open it from the list."
                * is_upload,
            )

        if refusal := _refusal(scope, headers):
            await PlainTextResponse(refusal, 403)(scope, receive, with_headers)
        else:
            await self.app(scope, within_limit, with_headers)


def _refusal(scope: Scope, headers: Headers) -> str:
    _, port = scope["server"]
    host = headers.get("host", "").lower()
    if host not in [
        name + suffix
        for name in (LOOPBACK, "localhost")
        for suffix in (f":{port}", *[""] * (port == 80))
    ]:
        return f"dtopt answers only at http://{LOOPBACK}:{port}/."
    is_foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    is_link = scope["method"] == "GET" and headers.get("sec-fetch-dest") == "document"
    if headers.get("origin", f"http://{host}").lower() != f"http://{host}" or (
        is_foreign and not is_link
    ):
        return "dtopt takes no requests from other sites."
    return ""
