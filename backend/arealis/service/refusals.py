"""The one shape of every error: {"error": {"code": ..., "message": ...}}."""

import json
import logging
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import IntegrityError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm.exc import StaleDataError
from starlette.exceptions import HTTPException

from arealis.errors import FAULTS_HEADER, InputError, InvalidError, NotReadyError, UnavailableError
from arealis.service.storage import StorageError, is_disk_full

_CODES = {
    400: "bad_input",
    401: "not_signed_in",
    403: "forbidden",
    404: "not_found",
    409: "conflict",
    413: "too_large",
    422: "bad_input",
    429: "throttled",
    500: "internal",
    503: "not_ready",
    507: "disk_full",
}

log = logging.getLogger(__name__)


def refusal(status: int, message: str, *, code: str | None = None, headers: dict[str, str] | None = None) -> Response:
    error = {"code": code or _CODES.get(status) or HTTPStatus(status).name.lower(), "message": message}
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return Response(json.dumps({"error": error}), status, challenge | (headers or {}), "application/json")


def _invalid(error: RequestValidationError) -> InvalidError:
    """A place starts with the part of the request, and in broken JSON goes on with a position, not a key."""
    faults = [fault | {"loc": () if fault["type"] == "json_invalid" else fault["loc"][1:]} for fault in error.errors()]
    return InvalidError.of("the request", faults)


def refusal_for(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail, headers=dict(error.headers or {}))
    if isinstance(error, RequestValidationError):
        error = _invalid(error)
    if isinstance(error, InvalidError):
        return refusal(422, str(error), headers={FAULTS_HEADER: error.in_brief()})
    if isinstance(error, UnavailableError):
        return refusal(404, str(error), code="unavailable")
    if isinstance(error, NotReadyError):
        return refusal(409, str(error), headers={"Retry-After": "2"})
    if isinstance(error, InputError):
        return refusal(422, str(error))
    if isinstance(error, IntegrityError | StaleDataError):
        return refusal(409, "Someone changed or deleted this at the same moment. Reload and try again.")
    if is_disk_full(error):
        return refusal(507, "The server's disk is full, so nothing was saved. Free some space on it, then try again.")
    if isinstance(error, OperationalError | PoolTimeoutError | StorageError):
        part = "storage" if isinstance(error, StorageError) else "database"
        log.warning("The %s cannot be used.", part)
        return refusal(503, f"The {part} cannot be used just now. Try again shortly.", headers={"Retry-After": "5"})
    log.error("A request failed.", exc_info=error)
    return refusal(500, "Arealis failed unexpectedly. The server's log says where.")


async def _refuse(_: Request, error: Exception) -> Response:
    return refusal_for(error)


# In place of FastAPI's own handlers. The gate answers for every other exception.
HANDLERS: dict[Any, Any] = {HTTPException: _refuse, RequestValidationError: _refuse}
