"""The database's tables. A change here needs a revision in migrations/versions. Times are Unix seconds."""

import time
import uuid
from typing import Any, ClassVar, Literal

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, MetaData, String, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

Status = Literal["queued", "running", "done", "failed", "cancelled"]
CredentialKind = Literal["session", "token"]

# Owns everything while accounts are off. It has no password, so nobody can sign in as it.
LOCAL_USER = "local"

# In a fit's input folder.
PANEL_FILE, SHAPES_FILE, FINDINGS_FILE, PLAN_FILE = "panel.npz", "shapes.geojson", "findings.json", "plan.json"
EARLIER = "earlier"  # what an update keeps of the fit before: a folder here, and a role among its data set's files
EARLIER_BOARD = "earlier_board"  # the role of the panels that a board's update continues


def new_id() -> str:
    return uuid.uuid4().hex


class Base(DeclarativeBase):
    # Constraints are named so that a later revision can alter them, on SQLite too.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        float: Double,
        dict[str, Any]: JSON(none_as_null=True),
        list[str]: JSON,
        Status: String,
        CredentialKind: String,
    }


class Record(Base):
    __abstract__ = True

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    created: Mapped[float] = mapped_column(default=time.time, index=True)


class User(Record):
    __tablename__ = "users"

    name: Mapped[str] = mapped_column(unique=True)
    password_hash: Mapped[str | None]
    admin: Mapped[bool]


class Credential(Record):
    """A browser's session or an API token. Only a digest of the secret is kept."""

    __tablename__ = "credentials"

    user_id: Mapped[str] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"))
    kind: Mapped[CredentialKind]
    digest: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    expires: Mapped[float | None]
    last_used: Mapped[float | None]

    user: Mapped[User] = relationship(lazy="joined")


class PasswordAttempt(Record):
    """A try at a password that has not succeeded. The name is a digest: people type passwords into that box."""

    __tablename__ = "password_attempts"

    name_digest: Mapped[str]
    address: Mapped[str]


class Owned(Record):
    __abstract__ = True

    name: Mapped[str]
    owner_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    shared: Mapped[bool] = mapped_column(default=False)
    deleted: Mapped[float | None]  # when it was put aside, from which it can be restored for some days


class DatasetRecord(Owned):
    __tablename__ = "datasets"

    files: Mapped[dict[str, Any]]  # role -> file names
    spec: Mapped[dict[str, Any]]
    example: Mapped[str | None]
    simulated: Mapped[bool] = mapped_column(default=False)
    credit: Mapped[str | None]

    owner: Mapped[User] = relationship(lazy="joined")

    @property
    def folder(self) -> str:
        return f"datasets/{self.id}"


class FitRecord(Owned):
    """A job and its result. This row, not the broker, is the truth about both."""

    __tablename__ = "fits"
    __table_args__ = (UniqueConstraint("owner_id", "idempotency_key", "position"),)

    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), index=True)
    spec: Mapped[dict[str, Any]]
    periods: Mapped[list[str]]
    frequency: Mapped[str]
    batch: Mapped[str | None]
    board_id: Mapped[str | None] = mapped_column(index=True)  # set for one disease of a board, which is not sampled
    position: Mapped[int]  # within its submission
    idempotency_key: Mapped[str | None]
    request_digest: Mapped[str]

    status: Mapped[Status] = mapped_column(default="queued", index=True)
    attempts: Mapped[int] = mapped_column(default=0)
    worker_id: Mapped[str | None]
    run: Mapped[str | None]  # the one run that may write to this row
    stored_run: Mapped[str | None]  # the run whose folder holds the last checkpoint, or the result
    started: Mapped[float | None]
    finished: Mapped[float | None]
    progress: Mapped[dict[str, Any] | None]
    error: Mapped[str | None]
    summary: Mapped[dict[str, Any] | None]
    tables: Mapped[list[str]] = mapped_column(default=list)

    owner: Mapped[User] = relationship(lazy="joined")
    dataset: Mapped[DatasetRecord] = relationship(lazy="joined")

    @property
    def folder(self) -> str:
        return f"fits/{self.id}"

    @property
    def input_folder(self) -> str:
        return f"{self.folder}/input"

    @property
    def map_folder(self) -> str:
        """A board's diseases share theirs."""
        return BoardRecord(id=self.board_id).folder if self.board_id else self.input_folder

    @property
    def runs_folder(self) -> str:
        return f"{self.folder}/runs"

    @property
    def ready(self) -> list[Any]:
        """The stages of results that the stored run of an unfinished fit holds."""
        return (self.progress or {}).get("ready", []) if self.stored_run else []

    def run_folder(self, run: str | None) -> str:
        return f"{self.runs_folder}/{run}"


class BoardRecord(Owned):
    """Several diseases of one data set. Each is a job of its own: a FitRecord with this `board_id`."""

    __tablename__ = "boards"

    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), index=True)
    spec: Mapped[dict[str, Any]]
    diseases: Mapped[dict[str, Any]]  # by name: its `fit`, or its `problem`; and the `spec` that reads it alone

    owner: Mapped[User] = relationship(lazy="joined")
    dataset: Mapped[DatasetRecord] = relationship(lazy="joined")

    @property
    def folder(self) -> str:
        return f"boards/{self.id}"


class MarkRecord(Record):
    """What someone said of an outbreak, and where and when that then was. It outlives their account."""

    __tablename__ = "marks"

    board_id: Mapped[str] = mapped_column(ForeignKey("boards.id", ondelete="CASCADE"), index=True)
    outcome: Mapped[str]
    regions: Mapped[list[str]]
    start: Mapped[str]
    end: Mapped[str]
    status: Mapped[str]
    note: Mapped[str]
    user: Mapped[str]


Work = DatasetRecord | FitRecord | BoardRecord


class WorkerRecord(Record):
    __tablename__ = "workers"

    host: Mapped[str]
    seen: Mapped[float]  # by the database's clock, since the machines' clocks may differ
    memory: Mapped[int] = mapped_column(BigInteger)


class Trash(Record):
    """A folder of the storage that is to be removed, so that a crash or an outage cannot leave it behind."""

    __tablename__ = "trash"

    folder: Mapped[str]
    due: Mapped[float]


class AuditEntry(Record):
    """Who did what. It names its user in text, so that it outlives the account."""

    __tablename__ = "audit"

    user: Mapped[str]
    action: Mapped[str]
    kind: Mapped[str]
    item: Mapped[str]
    detail: Mapped[str]
