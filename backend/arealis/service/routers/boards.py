"""Boards: several diseases of one data set, each against its usual level."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, File, Form, HTTPException, Path, Request, Response, UploadFile
from fastapi.responses import FileResponse
from pydantic import Field, StringConstraints

from arealis.results.board import BOARD_TABLES, MarkStatus
from arealis.results.exports import named
from arealis.service import changes, kept_answers, trash
from arealis.service.access import Me, TheStore, owned, readable, readable_dataset, record_export, visible_to
from arealis.service.boards import StoredBoard, add_mark, submit_board
from arealis.service.records import BoardRecord, User
from arealis.service.responses import ROW_FORMATS, Page, Paging, Rows, attachment
from arealis.service.routers.deleted import Undoable
from arealis.service.routers.fits import FitChange, FitRequest, IdempotencyKey
from arealis.service.routers.views import drawing
from arealis.service.schemas import Answer, Board, Body, Id
from arealis.service.spec_text import parse_spec_text
from arealis.service.submission import Repeatable
from arealis.service.updates import update_board
from arealis.spec import Spec
from arealis.views import withheld
from arealis.views.board import board_view
from arealis.views.document import Fold, Statement, View

router = APIRouter(tags=["boards"])


def _readable(board_id: str, store: TheStore, me: Me) -> StoredBoard:
    return StoredBoard(store, readable(store, me, BoardRecord, board_id))


ReadableBoard = Annotated[StoredBoard, Depends(_readable)]


def _own(found: ReadableBoard, me: Me) -> StoredBoard:
    owned(found.record, me)
    return found


OwnBoard = Annotated[StoredBoard, Depends(_own)]


class MarkRequest(Body):
    outcome: str
    outbreak: int = Field(description="Its number in the table `outbreaks`.")
    status: MarkStatus
    note: Annotated[str, StringConstraints(max_length=2000, pattern=r"^[^\x00]*$")] = ""


class Mark(Answer):
    outcome: str
    regions: list[str]
    start: str
    end: str
    status: MarkStatus
    note: str
    user: str
    created: datetime


def _describe(found: StoredBoard, me: User) -> Board:
    return Board.of(found.record, {name: own.record for name, own in found.fits.items()}, me)


@router.post("/boards", status_code=202)
def create_board(request: FitRequest, store: TheStore, me: Me, idempotency_key: IdempotencyKey = None) -> Board:
    """Queue a job for each disease. `columns.disease` or `columns.outcomes` names them, unless they are plain."""
    dataset = readable_dataset(request.dataset, store, me)
    asked = Repeatable.of(idempotency_key, "board", request.model_dump(mode="json"))
    return _describe(StoredBoard(store, submit_board(dataset, me, request.spec, request.name, asked)), me)


@router.get("/boards")
def list_boards(store: TheStore, me: Me, page: Paging, dataset: Id | None = None) -> Page[Board]:
    conditions = [visible_to(me, BoardRecord), *([BoardRecord.dataset_id == dataset] if dataset else [])]
    return page.of(BoardRecord, conditions, lambda record: _describe(StoredBoard(store, record), me))


@router.get("/boards/{board_id}")
def get_board(found: ReadableBoard, me: Me) -> Board:
    return _describe(found, me)


@router.patch("/boards/{board_id}")
def change_board(found: OwnBoard, change: FitChange, store: TheStore, me: Me) -> Board:
    """Rename it, share it with the team, or withhold small counts."""
    with store.transaction() as session:
        changes.rename_or_share(session, me.name, found.record, change)
        if "withhold_below" in change.model_fields_set:
            changes.set_board_withholding(session, me.name, found.record, change.withhold_below)
    return _describe(found, me)


@router.delete("/boards/{board_id}", status_code=204)
def delete_board(board_id: str, store: TheStore, me: Me, undoable: Undoable = False) -> None:
    board = owned(readable(store, me, BoardRecord, board_id, even_deleted=not undoable), me)
    with store.transaction() as session:
        if undoable:
            changes.put_aside(session, me.name, board)
        else:
            changes.delete_boards(session, me.name, BoardRecord.id == board.id)
    trash.empty(store)


@router.post("/boards/{board_id}/updates", status_code=202)
def add_to_board(
    found: OwnBoard,
    store: TheStore,
    me: Me,
    table: Annotated[UploadFile, File(description="The newer table: whole, or only its new periods.")],
    populations: UploadFile | None = None,
    spec: Annotated[str | None, Form(description="Keys of the spec to change, as JSON.")] = None,
    idempotency_key: IdempotencyKey = None,
) -> Board:
    """Queue the same board with a newer table, as a new data set and board that has this one's marks."""
    source = readable_dataset(found.record.dataset_id, store, me)
    sent = {"table": table, "populations": populations}
    uploads = {role: [(file.filename or role, file.file)] for role, file in sent.items() if file}
    updated = update_board(found, source, me, uploads, parse_spec_text(spec) if spec else Spec(), idempotency_key)
    return _describe(StoredBoard(store, updated), me)


@router.post("/boards/{board_id}/marks", status_code=201)
def mark_outbreak(found: ReadableBoard, request: MarkRequest, me: Me) -> Mark:
    """Anyone who can see the board may. The last mark on an outbreak stands."""
    return Mark.model_validate(add_mark(found, me, **request.model_dump()))


@router.get("/boards/{board_id}/marks")
def list_marks(found: ReadableBoard) -> list[Mark]:
    """Every mark ever made, the oldest first. Notes are left out while counts are withheld."""
    hidden = {"note": ""} if found.record.spec["report"].get("withhold_below") else {}
    return [Mark.model_validate(mark).model_copy(update=hidden) for mark in found.marks]


@router.get(
    "/boards/{board_id}/briefing.html", response_class=FileResponse, responses={200: {"content": {"text/html": {}}}}
)
def board_briefing(found: ReadableBoard, request: Request) -> Response:
    """One printable page, and then a page for each disease with something to report."""
    _require_done(found)
    path = kept_answers.briefing(found)
    record_export(request, found.record)
    return FileResponse(path, headers=attachment(path.name), media_type="text/html")


def _require_done(found: StoredBoard) -> None:
    if found.is_under_way:
        raise HTTPException(409, "This board is not done yet. Its table `board` has the diseases that are ready.")


@router.get("/boards/{board_id}/outline", include_in_schema=False)
def board_outline(found: ReadableBoard) -> Response:
    return drawing(found.subject, found.outline)


@router.get("/boards/{board_id}/views/board", include_in_schema=False)
def view_of_board(found: ReadableBoard) -> View:
    view = board_view(found.board, found.subject, found.record.spec["report"]["false_discovery"])
    notes = withheld.data_findings(found.board.withhold_below, found.findings)
    said = [Statement(text=note["message"], tone="plain" if note["level"] == "info" else "warning") for note in notes]
    view.main[-1:-1] = [note.model_copy(update={"title": "Check"}) for note in said if note.tone == "warning"][:5]
    view.below = [Fold(title="How the file was read", blocks=[*said])]
    return view


@router.get("/boards/{board_id}/{table}", responses=ROW_FORMATS)
def board_table(
    found: ReadableBoard, rows: Rows, table: Annotated[str, Path(json_schema_extra={"enum": list(BOARD_TABLES)})]
) -> Response:
    """`board` says which diseases are still waiting. The others answer once all are done, so none is read as clear."""
    if table not in BOARD_TABLES:
        raise HTTPException(404, f"There is no such table. A board has: {', '.join(BOARD_TABLES)}.")
    if table != "board":
        _require_done(found)
    frame = found.board.table(table)
    return rows.answer(named(frame, found.subject.panel) if rows.names else frame, table, [found.record])
