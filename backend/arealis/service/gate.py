"""The API's entrance. It runs before any route and before a body is read, so a new route is closed by default."""

from fastapi.params import File
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from arealis.service.credentials import identify
from arealis.service.refusals import refusal_for
from arealis.service.store import Store

PROBES = {("GET", "/health"), ("GET", "/ready")}
OPEN_TO_ALL = PROBES | {("GET", "/session"), ("POST", "/session")}
SIGN_IN_FIRST = "Sign in first, or send an API token as 'Authorization: Bearer TOKEN'."

_OTHER_BODIES_MB = 2


def _takes_uploads(scope: Scope) -> bool:
    """A route declares that it does by having a file among its parameters."""
    body = getattr(scope.get("route"), "body_field", None)
    return body is not None and isinstance(body.field_info, File)


def _limited(scope: Scope, receive: Receive, upload_mb: int) -> Receive:
    declared, received = HTTPConnection(scope).headers.get("content-length", ""), 0

    def require_room(size: int) -> None:
        megabytes = upload_mb if _takes_uploads(scope) else _OTHER_BODIES_MB  # the route is known once it reads
        if size > megabytes * 2**20:
            raise HTTPException(413, f"The request is larger than the {megabytes} MB that this server accepts.")

    async def receive_within_limit() -> Message:
        nonlocal received
        require_room(int(declared) if declared.isdecimal() else 0)
        message = await receive()
        received += len(message.get("body", b""))
        require_room(received)
        return message

    return receive_within_limit


class Gate:
    def __init__(self, app: ASGIApp, store: Store) -> None:
        self.app, self.store = app, store

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        answering = False

        async def send_answer(message: Message) -> None:
            nonlocal answering
            answering = True
            await send(message)

        try:
            await self._admit(scope, receive, send_answer)
        except Exception as error:
            refused = refusal_for(error)
            if not answering:
                await refused(scope, receive, send)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        route = scope.get("method"), scope["path"].removeprefix(scope.get("root_path", ""))
        caller = None if route in PROBES else await identify(self.store, request)
        if caller is None and route not in OPEN_TO_ALL:
            raise HTTPException(401, SIGN_IN_FIRST)
        scope["arealis.caller"] = caller
        await self.app(scope, _limited(scope, receive, self.store.settings.max_upload_mb), send)
