"""People and their passwords."""

import hashlib
import re
import secrets
import threading
import time
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session
from starlette.exceptions import HTTPException

from arealis.errors import InputError
from arealis.service import audit
from arealis.service.records import (
    LOCAL_USER,
    BoardRecord,
    Credential,
    DatasetRecord,
    FitRecord,
    PasswordAttempt,
    User,
    new_id,
)
from arealis.service.store import Store

SHORTEST_PASSWORD = 12
THROTTLE_SECONDS = 900
# Wrong passwords allowed in that time. The first is low, and yet a stranger cannot use it to lock someone out.
TRIES_PER_NAME_AND_ADDRESS, TRIES_PER_NAME, TRIES_PER_ADDRESS = 5, 25, 50

_NAME = re.compile(r"[a-z0-9][a-z0-9._@+-]{0,99}")
_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each hash takes 64 MB


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def digest(text: str) -> str:
    return hashlib.sha256(_bytes(text)).hexdigest()


def _hash(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"A password needs {SHORTEST_PASSWORD} characters or more.")
    with _hashing:
        return _hasher.hash(_bytes(password))


@cache
def _decoy_hash() -> str:
    return _hash(secrets.token_hex())


def _matches(user: User | None, password: str) -> bool:
    # An unknown name takes as long to refuse as a known one.
    stored = user.password_hash if user and user.password_hash else _decoy_hash()
    try:
        with _hashing:
            return _hasher.verify(stored, _bytes(password))
    except VerificationError:
        return False


def find_user(session: Session, name: str) -> User | None:
    if not _NAME.fullmatch(name.lower()):
        return None
    return session.scalar(select(User).where(User.name == name.lower(), User.id != LOCAL_USER))


def has_admin(session: Session) -> bool:
    return session.scalar(select(User.id).where(User.admin, User.id != LOCAL_USER).limit(1)) is not None


def pass_work(session: Session, giver_id: str, taker: User) -> None:
    for kind in (DatasetRecord, BoardRecord):
        session.execute(update(kind).where(kind.owner_id == giver_id).values(owner_id=taker.id))
    # An idempotency key is unique only among one person's fits.
    session.execute(
        update(FitRecord).where(FitRecord.owner_id == giver_id).values(owner_id=taker.id, idempotency_key=None)
    )


def add_user(session: Session, actor: str, name: str, password: str, admin: bool) -> User:
    """The first admin also becomes the owner of whatever was stored while accounts were off."""
    name = name.lower()
    if not _NAME.fullmatch(name) or name == LOCAL_USER:
        raise InputError(f"A name is up to 100 letters, digits and . _ @ + - (and not '{LOCAL_USER}').")
    if find_user(session, name):
        raise InputError(f"There is already someone called '{name}'. Choose another name.")
    inherits = admin and not has_admin(session)
    user = User(id=new_id(), name=name, password_hash=_hash(password), admin=admin)
    session.add(user)
    session.flush()
    if inherits:
        pass_work(session, LOCAL_USER, user)
    audit.record(session, actor, "added", user)
    return user


def set_password(session: Session, actor: str, user: User, password: str, keep_session: str | None = None) -> None:
    """Also ends the person's other sessions and lifts any throttle on their name."""
    session.execute(update(User).where(User.id == user.id).values(password_hash=_hash(password)))
    sessions = (Credential.user_id == user.id) & (Credential.kind == "session")
    session.execute(delete(Credential).where(sessions, Credential.id != keep_session))
    session.execute(delete(PasswordAttempt).where(PasswordAttempt.name_digest == digest(user.name)))
    audit.record(session, actor, "changed_password", user)


def _count_attempt(store: Store, name_digest: str, address: str) -> None:
    """Counted before the password is checked, so that guesses sent together cannot outrun the limit."""
    attempt = PasswordAttempt(name_digest=name_digest, address=address)
    with store.transaction() as session:
        session.execute(delete(PasswordAttempt).where(PasswordAttempt.created < time.time() - THROTTLE_SECONDS))
        session.add(attempt)
    with store.transaction() as session:
        related = (PasswordAttempt.name_digest == name_digest) | (PasswordAttempt.address == address)
        tries = session.scalars(select(PasswordAttempt).where(related)).all()
        of_name = [tried for tried in tries if tried.name_digest == name_digest]
        throttled = (
            sum(tried.address == address for tried in of_name) > TRIES_PER_NAME_AND_ADDRESS
            or len(of_name) > TRIES_PER_NAME
            or sum(tried.address == address for tried in tries) > TRIES_PER_ADDRESS
        )
        if throttled:
            session.execute(delete(PasswordAttempt).where(PasswordAttempt.id == attempt.id))
    if throttled:
        message = f"Too many wrong passwords. Wait {THROTTLE_SECONDS // 60} minutes, then try again."
        raise HTTPException(429, message, {"Retry-After": str(THROTTLE_SECONDS)})


def check_password(store: Store, name: str, password: str, address: str) -> User | None:
    name_digest = digest(name.lower())
    _count_attempt(store, name_digest, address)
    with store.transaction() as session:
        user = find_user(session, name)
    if not _matches(user, password):
        return None
    with store.transaction() as session:
        own = (PasswordAttempt.name_digest == name_digest) & (PasswordAttempt.address == address)
        session.execute(delete(PasswordAttempt).where(own))
    return user
