"""What keeps other sites and other users out, and keeps each request within its size."""

import secrets
from urllib.parse import urlencode

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
TOKEN = "token"
_COOKIE = f"Max-Age={400 * 86400}; Path=/; HttpOnly; SameSite=Lax"  # browsers keep none for longer
_NO_SECRET = "Open the whole address that dtopt printed when it started, with its token."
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
    """Lets a request through to the `app` if it has the `secret`, in its address or its cookie."""

    def __init__(self, app: ASGIApp, secret: str) -> None:
        self.app = app
        self.secret = secret

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        request = HTTPConnection(scope)
        cookie = f"dtopt-{scope['server'][1]}"  # a browser sends a host's cookies to every port
        has_token = self._is_secret(request.query_params.get(TOKEN, ""))
        query = [pair for pair in request.query_params.multi_items() if pair[0] != TOKEN]
        scope = {**scope, "query_string": urlencode(query).encode()}
        received = 0
        is_upload = scope["path"].endswith("/upload")
        most = MOST_UPLOAD + _AROUND_UPLOAD if is_upload else MOST_FORM
        stated = int(length) if (length := headers.get("content-length", "")).isdecimal() else 0

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
                if has_token:
                    kept = f"{cookie}={self.secret}; {_COOKIE}"
                    MutableHeaders(scope=message).append("Set-Cookie", kept)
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
            await PlainTextResponse(refusal, 403)(scope, receive, send)
        elif not has_token and not self._is_secret(request.cookies.get(cookie, "")):
            await PlainTextResponse(_NO_SECRET, 403)(scope, receive, with_headers)
        else:
            await self.app(scope, within_limit, with_headers)

    def _is_secret(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), self.secret.encode())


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
