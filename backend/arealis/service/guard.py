"""What guards the whole site, pages and API alike: the address, Host, Origin and sign-in."""

from ipaddress import ip_address
from urllib.parse import quote, urlsplit

from fastapi import FastAPI, Response
from fastapi.responses import RedirectResponse
from sqlalchemy.exc import SQLAlchemyError
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from arealis.service import room
from arealis.service.credentials import COOKIE, identify
from arealis.service.gate import SIGN_IN_FIRST
from arealis.service.refusals import refusal, refusal_for
from arealis.service.store import Store

API_PREFIX = "/api/v1"
SIGN_IN_PAGE = "/sign-in"

_READING_METHODS = ("GET", "HEAD", "OPTIONS")
_HEADERS = {"X-Content-Type-Options": "nosniff", "X-Frame-Options": "SAMEORIGIN", "Referrer-Policy": "same-origin"}


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def _hostname(host_header: str) -> str | None:
    try:
        return urlsplit(f"//{host_header}").hostname
    except ValueError:
        return None


class SiteGuard:
    def __init__(self, app: ASGIApp, store: Store) -> None:
        self.app, self.store, self.settings = app, store, store.settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                # A page is not kept either, or Back would bring it up after its reader has signed out.
                is_private = scope["path"].startswith(API_PREFIX) or "text/html" in headers.get("content-type", "")
                private = {"Cache-Control": "no-store"} if is_private else {}
                for name, value in (_HEADERS | private).items():
                    headers.setdefault(name, value)
            await send(message)

        request = HTTPConnection(scope)
        refused = self._wrong_address(request) or self._wrong_origin(request) or await self._anonymous(request)
        if refused and scope["type"] == "websocket":
            return await send({"type": "websocket.close", "code": 1008})
        if not refused and scope.get("method") == "DELETE":
            room.make_room(self.settings.home)
        await (refused or self.app)(scope, receive, send_with_headers)

    def _wrong_address(self, request: HTTPConnection) -> Response | None:
        """The Host check stops a hostile page whose own name has been pointed at this machine."""
        host = _hostname(request.headers.get("host", ""))
        if not self.settings.accounts:
            if is_loopback(host) and request.client and is_loopback(request.client.host):
                return None
            return refusal(403, "Without accounts, Arealis answers only on this machine, at localhost or 127.0.0.1.")
        public = self.settings.public_origin
        if is_loopback(host) or (public and host == urlsplit(public).hostname):
            return None
        return refusal(403, "This is not the server's name. An admin sets that in AREALIS_PUBLIC_URL.")

    def _wrong_origin(self, request: HTTPConnection) -> Response | None:
        """Against cross-site request forgery: a browser names the page behind every request that can change things."""
        origin = request.headers.get("origin")
        if origin is None:
            changes = request.scope.get("method") not in _READING_METHODS
            if changes and self.settings.accounts and COOKIE in request.cookies:
                return refusal(403, "A change made with the session cookie needs this site's Origin header.")
            return None
        scheme = "https" if request.scope["scheme"] in ("https", "wss") else "http"
        if origin in (f"{scheme}://{request.headers['host']}", self.settings.public_origin):
            return None
        return refusal(403, "Requests from another site's pages are refused.")

    async def _anonymous(self, request: HTTPConnection) -> Response | None:
        path = request.scope["path"]
        reads = request.scope.get("method") in _READING_METHODS
        if path.startswith(f"{API_PREFIX}/") or (reads and (path == SIGN_IN_PAGE or path.startswith("/assets/"))):
            return None  # the API has its own gate
        try:
            if await identify(self.store, request):
                return None
        except SQLAlchemyError as error:
            return refusal_for(error)
        if reads and "text/html" in request.headers.get("accept", ""):
            query = request.scope["query_string"].decode("latin-1")
            wanted = "/" + path.lstrip("/\\") + (f"?{query}" if query else "")
            return RedirectResponse(f"{SIGN_IN_PAGE}?next={quote(wanted)}", 303)
        return refusal(401, SIGN_IN_FIRST)


def guard_site(root: FastAPI, api: FastAPI) -> None:
    """Call this last, so that it stands outside all other middleware. `api` is mounted on `root` at API_PREFIX."""
    root.add_middleware(SiteGuard, store=api.state.store)
