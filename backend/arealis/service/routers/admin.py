"""What only an admin does: adding and removing people, and reading the audit log."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import Field
from sqlalchemy import delete, select

from arealis.service import accounts, audit, trash
from arealis.service.access import Me, TheStore, find, require_accounts, require_admin
from arealis.service.changes import delete_boards, delete_datasets, delete_fits
from arealis.service.records import LOCAL_USER, AuditEntry, BoardRecord, DatasetRecord, FitRecord, User
from arealis.service.responses import Page, Paging
from arealis.service.schemas import Answer, Body, Id, Name, Password, Person

router = APIRouter(tags=["admin"], dependencies=[Depends(require_accounts), Depends(require_admin)])


class NewPerson(Body):
    name: Name
    password: Password
    admin: bool = False


class PersonChange(Body):
    password: Password | None = None
    admin: bool | None = None


class Deed(Answer):
    time: datetime = Field(validation_alias="created")
    user: str
    action: str
    kind: str
    item: str
    detail: str


def _someone_else(user_id: str, store: TheStore, me: Me) -> User:
    """An admin cannot demote or remove themselves, so the team is not left without one."""
    user = find(store, User, user_id)
    if user is None:
        raise HTTPException(404, "There is no such person.")
    if user.id == me.id:
        raise HTTPException(409, "This is your own account. Another admin must change or remove it.")
    return user


SomeoneElse = Annotated[User, Depends(_someone_else)]


@router.get("/users")
def list_users(page: Paging) -> Page[Person]:
    return page.of(User, [User.id != LOCAL_USER], Person.model_validate)


@router.post("/users", status_code=201)
def add_user(person: NewPerson, store: TheStore, me: Me) -> Person:
    with store.transaction() as session:
        return Person.model_validate(accounts.add_user(session, me.name, person.name, person.password, person.admin))


@router.patch("/users/{user_id}")
def change_user(user: SomeoneElse, change: PersonChange, store: TheStore, me: Me) -> Person:
    """Give someone a new password, which ends their sessions, or change whether they are an admin."""
    with store.transaction() as session:
        session.add(user)
        if change.password is not None:
            accounts.set_password(session, me.name, user, change.password)
        if change.admin is not None and change.admin != user.admin:
            user.admin = change.admin
            audit.record(session, me.name, "promoted" if user.admin else "demoted", user)
    return Person.model_validate(user)


@router.delete("/users/{user_id}", status_code=204)
def remove_user(
    user: SomeoneElse,
    store: TheStore,
    me: Me,
    work: Annotated[Literal["delete", "take"] | None, Query(description="What becomes of what they own.")] = None,
) -> None:
    """Remove someone, with their sessions and tokens."""
    with store.transaction() as session:
        if work == "take":
            accounts.pass_work(session, user.id, me)
            audit.record(session, me.name, "took_work", user)
        elif work == "delete":
            delete_boards(session, me.name, BoardRecord.owner_id == user.id)
            delete_fits(session, me.name, FitRecord.owner_id == user.id)
            delete_datasets(session, me.name, DatasetRecord.owner_id == user.id)
        elif any(
            session.scalar(select(kind.id).where(kind.owner_id == user.id))
            for kind in (DatasetRecord, FitRecord, BoardRecord)
        ):
            raise HTTPException(409, f"{user.name} owns data sets or fits. Add work=take or work=delete.")
        session.execute(delete(User).where(User.id == user.id))
        audit.record(session, me.name, "deleted", user)
    trash.empty(store)


@router.get("/audit")
def read_audit_log(
    page: Paging, user: Name | None = None, action: audit.Action | None = None, item: Id | None = None
) -> Page[Deed]:
    filters = {"user": user, "action": action, "item": item}
    conditions = [getattr(AuditEntry, name) == value for name, value in filters.items() if value is not None]
    return page.of(AuditEntry, conditions, Deed.model_validate)
