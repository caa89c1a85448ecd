"""The record of who did what."""

from typing import Literal

from sqlalchemy.orm import Session

from arealis.service.records import AuditEntry, BoardRecord, Credential, DatasetRecord, FitRecord, User, Work

Action = Literal[
    "uploaded", "ran", "cancelled", "exported", "shared", "unshared", "deleted", "withheld", "revealed",
    "signed_in", "added", "changed_password", "promoted", "demoted", "took_work", "marked", "restored",
]  # fmt: skip

_KINDS = {DatasetRecord: "dataset", FitRecord: "fit", BoardRecord: "board", User: "user", Credential: "token"}


def record(session: Session, actor: str, action: Action, item: Work | User | Credential, what: str = "") -> None:
    """Add an entry to the transaction of the deed itself, so that neither happens without the other."""
    detail = f"{item.name}: {what}" if what else item.name
    session.add(AuditEntry(user=actor, action=action, kind=_KINDS[type(item)], item=item.id, detail=detail))
