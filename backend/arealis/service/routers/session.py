"""One's own access: signing in and out, the password, and API tokens."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from pydantic import Field
from sqlalchemy import delete

from arealis.service import accounts, audit
from arealis.service.access import Me, TheCaller, TheStore, find, require_accounts
from arealis.service.credentials import COOKIE, Caller, issue
from arealis.service.records import Credential
from arealis.service.responses import Page, Paging
from arealis.service.schemas import Answer, Body, Name, Password, Person

router = APIRouter(tags=["accounts"])

_WITH_ACCOUNTS = [Depends(require_accounts)]


class SignIn(Body):
    name: Name
    password: Password


class SignedIn(Answer):
    accounts: bool
    user: Person | None


class PasswordChange(Body):
    current: Password
    new: Password


class TokenRequest(Body):
    name: Name


class Token(Answer):
    id: str
    name: str
    created: datetime
    last_used: datetime | None


class NewToken(Token):
    token: str = Field(description="Shown this once. Send it as `Authorization: Bearer TOKEN`.")


async def _address(request: Request) -> str:
    return request.client.host[:100] if request.client else ""


async def _cookie_flags(request: Request, store: TheStore) -> dict[str, Any]:
    over_tls = request.url.scheme == "https" or (store.settings.public_origin or "").startswith("https:")
    return {"httponly": True, "samesite": "lax", "secure": over_tls}


Address = Annotated[str, Depends(_address)]
CookieFlags = Annotated[dict[str, Any], Depends(_cookie_flags)]


def _session_id(caller: Caller) -> str | None:
    return caller.credential.id if caller.credential and caller.credential.kind == "session" else None


@router.get("/session")
async def who_am_i(caller: TheCaller, store: TheStore) -> SignedIn:
    user = Person.model_validate(caller.user) if caller and caller.credential else None
    return SignedIn(accounts=store.settings.accounts, user=user)


@router.post("/session", dependencies=_WITH_ACCOUNTS)
def sign_in(request: SignIn, store: TheStore, address: Address, flags: CookieFlags, response: Response) -> SignedIn:
    user = accounts.check_password(store, request.name.strip(), request.password, address)
    if user is None:
        raise HTTPException(401, "The name or the password is wrong.")
    seconds = store.settings.session_hours * 3600
    with store.transaction() as session:
        _, secret = issue(session, user, "session", seconds=seconds)
        audit.record(session, user.name, "signed_in", user, f"from {address}")
    response.set_cookie(COOKIE, secret, max_age=round(seconds), **flags)
    return SignedIn(accounts=True, user=Person.model_validate(user))


@router.delete("/session", status_code=204, dependencies=_WITH_ACCOUNTS)
def sign_out(caller: TheCaller, store: TheStore, flags: CookieFlags, response: Response) -> None:
    with store.transaction() as session:
        session.execute(delete(Credential).where(Credential.id == _session_id(caller)))
    response.delete_cookie(COOKIE, **flags)


@router.put("/session/password", status_code=204, dependencies=_WITH_ACCOUNTS)
def change_password(change: PasswordChange, caller: TheCaller, store: TheStore, address: Address) -> None:
    """Change your password, which ends your other sessions."""
    if accounts.check_password(store, caller.user.name, change.current, address) is None:
        raise HTTPException(403, "The current password is wrong.")
    with store.transaction() as session:
        accounts.set_password(session, caller.user.name, caller.user, change.new, _session_id(caller))


@router.get("/tokens", dependencies=_WITH_ACCOUNTS)
def list_tokens(me: Me, page: Paging) -> Page[Token]:
    return page.of(Credential, [Credential.user_id == me.id, Credential.kind == "token"], Token.model_validate)


@router.post("/tokens", status_code=201, dependencies=_WITH_ACCOUNTS)
def create_token(request: TokenRequest, store: TheStore, me: Me) -> NewToken:
    with store.transaction() as session:
        token, secret = issue(session, me, "token", request.name)
        audit.record(session, me.name, "added", token)
    return NewToken(**dict(Token.model_validate(token)), token=secret)


@router.delete("/tokens/{token_id}", status_code=204, dependencies=_WITH_ACCOUNTS)
def revoke_token(token_id: str, store: TheStore, me: Me) -> None:
    token = find(store, Credential, token_id)
    if token is None or token.user_id != me.id or token.kind != "token":
        raise HTTPException(404, "You have no such token.")
    with store.transaction() as session:
        session.execute(delete(Credential).where(Credential.id == token.id))
        audit.record(session, me.name, "deleted", token)
