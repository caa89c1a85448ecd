"""Boards: queueing a job for each disease, reading what is ready, and marking outbreaks."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from arealis.errors import InputError
from arealis.intake import as_board
from arealis.panel import Panel
from arealis.results import keep_for_update
from arealis.results.board import Board, Digest, Mark, Watched, watch_spec
from arealis.service import audit, jobs, trash
from arealis.service.datasets import StoredDataset
from arealis.service.records import (
    EARLIER,
    FINDINGS_FILE,
    PANEL_FILE,
    SHAPES_FILE,
    BoardRecord,
    FitRecord,
    MarkRecord,
    User,
    new_id,
)
from arealis.service.responses import shapes_geojson
from arealis.service.store import Store
from arealis.service.stored_fits import PortableFit, StoredFit, outline_in
from arealis.service.submission import Repeatable, submitted_before
from arealis.spec import Spec, require_counts_to_withhold
from arealis.views.outline import Outline
from arealis.views.subject import Subject


@lru_cache(maxsize=600)
def _digest(fit: PortableFit) -> Digest:
    return Digest.of(fit.results())


@lru_cache(maxsize=8)
def _subject(path: Path) -> Subject:
    return Subject(Panel.load(path))


@dataclass(frozen=True)
class StoredBoard:
    store: Store
    record: BoardRecord

    @cached_property
    def fits(self) -> dict[str, StoredFit]:
        """By disease, for those that could be read."""
        with self.store.transaction() as session:
            found = {
                fit.id: fit for fit in session.scalars(select(FitRecord).where(FitRecord.board_id == self.record.id))
            }
        diseases = self.record.diseases.items()
        return {name: StoredFit(self.store, found[own["fit"]]) for name, own in diseases if own["fit"] in found}

    @property
    def is_under_way(self) -> bool:
        return any(found.record.status in jobs.UNFINISHED for found in self.fits.values())

    @cached_property
    def marks(self) -> list[MarkRecord]:
        with self.store.transaction() as session:
            return list(
                session.scalars(
                    select(MarkRecord).where(MarkRecord.board_id == self.record.id).order_by(MarkRecord.created)
                )
            )

    def _watched(self, name: str) -> Watched:
        if not (found := self.fits.get(name)):
            return Watched(name, problem=self.record.diseases[name]["problem"])
        if found.record.status != "done" and not found.record.ready:
            return Watched(name, problem=found.record.error or "")
        try:
            return Watched(name, _digest(portable := found.portable), portable.results)
        except (OSError, InputError):
            if found.record.status == "done":
                raise
            return Watched(name)  # its second run has just taken the place of its first

    @cached_property
    def board(self) -> Board:
        below = self.record.spec["report"].get("withhold_below")
        marks = [
            # A note may well quote a count.
            Mark(
                own.outcome,
                own.regions,
                own.start,
                own.end,
                own.status,
                "" if below else own.note,
                own.user,
                date.fromtimestamp(own.created),
            )
            for own in self.marks
        ]
        return Board([self._watched(name) for name in self.record.diseases], below, marks)

    @property
    def _folder(self) -> Path:
        return self.store.storage.local_folder(self.record.folder)

    @property
    def subject(self) -> Subject:
        """Only for the names of regions and periods: it withholds nothing."""
        return _subject(self._folder / PANEL_FILE)

    @property
    def outline(self) -> Outline:
        return outline_in(self._folder / SHAPES_FILE)

    @property
    def findings(self) -> list[dict[str, str]]:
        return json.loads((self._folder / FINDINGS_FILE).read_bytes())


def board_of(store: Store, fits: list[FitRecord]) -> BoardRecord | None:
    with store.transaction() as session:
        return session.get(BoardRecord, fits[0].board_id) if fits else None


def submit_board(
    dataset: StoredDataset,
    owner: User,
    spec: Spec,
    name: str | None,
    request: Repeatable,
    earlier: StoredBoard | None = None,
) -> BoardRecord:
    store = dataset.store
    if repeated := board_of(store, submitted_before(store, owner, request)):
        return repeated
    intake, fits = as_board(dataset.reading(spec)), dict[str, FitRecord]()
    common = {
        "owner_id": owner.id,
        "dataset_id": dataset.record.id,
        "shared": bool(earlier and earlier.record.shared),
        "created": time.time(),
    }
    name = name or f"Board of {dataset.record.name}"[:200]
    board = BoardRecord(id=new_id(), name=name, spec=intake.whole.spec.model_dump(mode="json"), diseases={}, **common)
    for position, disease in enumerate(intake.diseases):
        if disease.packed:
            panel = Panel.load(disease.packed)
            require_counts_to_withhold(asked := watch_spec(disease.spec, panel, len(intake.diseases)))
            fits[disease.name] = FitRecord(
                id=new_id(),
                name=disease.name[:200],
                board_id=board.id,
                spec=asked.model_dump(mode="json"),
                periods=list(panel.timeline.labels),
                frequency=panel.timeline.frequency,
                position=position,
                idempotency_key=request.key,
                request_digest=request.digest,
                **common,
            )
        own = {"problem": disease.problem, "spec": disease.spec.model_dump(mode="json", exclude_defaults=True)}
        board.diseases[disease.name] = own | {"fit": fits[disease.name].id if disease.packed else None}
    try:
        with trash.writing(store, [board.folder, *(fit.folder for fit in fits.values())]) as session:
            with TemporaryDirectory(prefix="arealis-") as workspace:
                intake.whole.panel.save(Path(workspace, PANEL_FILE))
                Path(workspace, SHAPES_FILE).write_text(shapes_geojson(intake.whole.shapes), encoding="utf-8")
                Path(workspace, FINDINGS_FILE).write_text(json.dumps(list(map(asdict, intake.whole.findings))))
                store.storage.put_folder(Path(workspace), board.folder)
            for disease in (disease for disease in intake.diseases if disease.packed):
                _store_input(
                    store, fits[disease.name], disease.packed, earlier.fits.get(disease.name) if earlier else None
                )
            session.add_all([board, *fits.values()])
            audit.record(session, owner.name, "ran", board)
            session.flush()
            for mark in earlier.marks if earlier else ():
                kept = {column.name: getattr(mark, column.name) for column in MarkRecord.__table__.columns}
                session.add(MarkRecord(**kept | {"id": new_id(), "board_id": board.id}))
            session.refresh(board)
    except IntegrityError:
        if twin := board_of(store, submitted_before(store, owner, request)):
            return twin
        raise
    store.broker.send(len(fits))
    return board


def _store_input(store: Store, fit: FitRecord, packed: bytes, earlier: StoredFit | None) -> None:
    with TemporaryDirectory(prefix="arealis-") as workspace:
        Path(workspace, PANEL_FILE).write_bytes(packed)
        if earlier and earlier.record.status == "done":
            with suppress(InputError):
                keep_for_update(earlier.whole, earlier.record.name, Path(workspace, EARLIER))
        store.storage.put_folder(Path(workspace), fit.input_folder)


def add_mark(found: StoredBoard, by: User, outcome: str, outbreak: int, status: str, note: str) -> MarkRecord:
    digest = found.board.named(outcome).digest
    if not digest or not 1 <= outbreak <= len(digest.outbreaks):
        raise InputError(f"'{outcome}' has no outbreak {outbreak}.")
    event, labels = digest.outbreaks[outbreak - 1], digest.timeline.labels
    start, end = (labels[at] for at in event.span(labels))
    place = {"outcome": outcome, "regions": event.rows["region"].tolist(), "start": start, "end": end}
    with found.store.transaction() as session:
        session.add(mark := MarkRecord(board_id=found.record.id, status=status, note=note, user=by.name, **place))
        audit.record(session, by.name, "marked", found.record, f"{outcome}, {start}: {status}")
    return mark
