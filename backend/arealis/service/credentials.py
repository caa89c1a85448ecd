"""Sessions and API tokens: issuing them, and telling who sent a request."""

import secrets
import time
from dataclasses import dataclass

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool
from starlette.requests import HTTPConnection

from arealis.service.accounts import digest
from arealis.service.records import LOCAL_USER, Credential, CredentialKind, User, new_id
from arealis.service.store import Store

COOKIE = "arealis_session"
_LAST_USED_PRECISION_SECONDS = 60


@dataclass(frozen=True)
class Caller:
    user: User
    credential: Credential | None  # None while accounts are off


def issue(
    session: Session, user: User, kind: CredentialKind, name: str = "", seconds: float | None = None
) -> tuple[Credential, str]:
    """A new credential and its secret, which cannot be had again."""
    session.execute(delete(Credential).where(Credential.expires < time.time()))
    secret = f"arealis_{secrets.token_urlsafe(32)}"
    expires = time.time() + seconds if seconds else None
    credential = Credential(id=new_id(), user_id=user.id, kind=kind, digest=digest(secret), name=name, expires=expires)
    session.add(credential)
    return credential, secret


def _look_up(store: Store, kind: CredentialKind, secret: str) -> Caller | None:
    now = time.time()
    with store.transaction() as session:
        found = session.scalar(select(Credential).where(Credential.digest == digest(secret)))
        if found is None or found.kind != kind or (found.expires is not None and found.expires < now):
            return None
        if kind == "token" and (found.last_used or 0) < now - _LAST_USED_PRECISION_SECONDS:
            session.execute(update(Credential).where(Credential.id == found.id).values(last_used=now))
        return Caller(found.user, found)


async def identify(store: Store, request: HTTPConnection) -> Caller | None:
    if not store.settings.accounts:
        return Caller(User(id=LOCAL_USER, name=LOCAL_USER, admin=True), None)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return await run_in_threadpool(_look_up, store, "token", token.strip())
    if secret := request.cookies.get(COOKIE):
        return await store.look_up(lambda: _look_up(store, "session", secret))
    return None
