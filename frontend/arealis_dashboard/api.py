"""The dashboard's only source of data: the REST API, called in process with the visitor's own credentials."""

import json
from collections.abc import Mapping
from typing import Any

import httpx
from starlette.types import ASGIApp

from arealis.errors import FAULTS_HEADER, InputError, InvalidError
from arealis_dashboard.labels import faults_in_words

Json = dict[str, Any]


class RefusedError(InputError):
    """The API said no. The message is written for the analyst."""


class RefusedValueError(RefusedError, InvalidError):
    """The API named the values that it refused."""


def _refusal(response: httpx.Response) -> RefusedError:
    if faults := json.loads(response.headers.get(FAULTS_HEADER, "{}")):
        return RefusedValueError(faults_in_words(faults), faults)
    return RefusedError(response.json()["error"]["message"] if response.is_error else "There is no such page.")


class Api:
    def __init__(self, app: ASGIApp, headers: Mapping[str, str]) -> None:
        self._transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        self._credentials = {name: text for name, text in headers.items() if name in ("cookie", "authorization")}

    async def _send(self, method: str, path: str, body: Any, query: Mapping[str, Any]) -> httpx.Response:
        query = {key: value for key, value in query.items() if value is not None}
        request = httpx.Request(method, f"http://api{path}", params=query, json=body, headers=self._credentials)
        response = await self._transport.handle_async_request(request)
        await response.aread()
        return response

    async def call(self, method: str, path: str, body: Any = None, /, **query: Any) -> Any:
        response = await self._send(method, path, body, query)
        if not response.is_success:
            raise _refusal(response)
        return response.json() if response.content else None

    async def get(self, path: str, /, **query: Any) -> Any:
        return await self.call("GET", path, **query)

    async def readiness(self) -> Json:
        """The answer is the same whether or not all is ready."""
        return (await self._send("GET", "/ready", None, {})).json()
