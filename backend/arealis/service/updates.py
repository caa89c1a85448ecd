"""Giving a newer table to an analysis. It becomes a data set and a fit of its own, so the earlier ones stay."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from starlette.exceptions import HTTPException

from arealis.errors import InputError
from arealis.intake import BoardIntake
from arealis.intake_spec import IntakeSpec
from arealis.results import keep_for_update
from arealis.service import trash
from arealis.service.boards import StoredBoard, board_of, submit_board
from arealis.service.changes import delete_datasets
from arealis.service.datasets import StoredDataset, Uploads, create_dataset, write_earlier_board
from arealis.service.groupings import keep_groupings, stored_groupings
from arealis.service.records import EARLIER, EARLIER_BOARD, BoardRecord, DatasetRecord, FitRecord, User
from arealis.service.spec_text import spec_of_update
from arealis.service.stored_fits import StoredFit
from arealis.service.submission import Repeatable, submit, submitted_before
from arealis.spec import Spec, parse_spec

_UP_TO = re.compile(r", (?:(\d{4})|(\d{4} )?to \d{4}[-/\w]*)$")


def update(
    earlier: StoredFit, source: StoredDataset, owner: User, uploads: Uploads, changes: Spec, key: str | None
) -> FitRecord:
    """`source` is the earlier fit's data set, which lends its map and other files. `changes` overrides the spec."""
    store, record = earlier.store, earlier.record
    request = Repeatable.of(key, record.id, _digests(uploads), changes.model_dump(mode="json", exclude_unset=True))
    if repeated := submitted_before(store, owner, request):
        return repeated[0]
    spec = spec_of_update(parse_spec(record.spec), changes)
    with TemporaryDirectory(prefix="arealis-") as workspace:
        kept = {EARLIER: keep_for_update(earlier.whole, record.name, Path(workspace))}
        with _newer_dataset(source, owner, uploads, kept, spec) as (dataset, last):
            (updated,) = submit(dataset, owner, [spec], name=_up_to(record.name, last), key=request, as_batch=False)
    if updated.dataset_id != dataset.record.id:  # the same request, sent at the same moment, came first
        _discard(dataset, owner)
    elif groupings := stored_groupings(store, record):
        keep_groupings(store, updated, groupings)
    return updated


def update_board(
    earlier: StoredBoard, source: StoredDataset, owner: User, uploads: Uploads, changes: Spec, key: str | None
) -> BoardRecord:
    """The new board has the earlier one's marks, and is shared if that was."""
    store, record = earlier.store, earlier.record
    request = Repeatable.of(key, record.id, _digests(uploads), changes.model_dump(mode="json", exclude_unset=True))
    if repeated := board_of(store, submitted_before(store, owner, request)):
        return repeated
    if earlier.is_under_way:
        raise HTTPException(409, "This board is not done yet. Add the newer table once it is.")
    spec = spec_of_update(parse_spec(record.spec), changes)
    with TemporaryDirectory(prefix="arealis-") as workspace:
        panels = {name: found.panel_file.read_bytes() for name, found in earlier.fits.items()}
        write_earlier_board(panels, kept := Path(workspace, "panels.zip"))
        with _newer_dataset(source, owner, uploads, {EARLIER_BOARD: [kept]}, spec) as (dataset, last):
            updated = submit_board(dataset, owner, spec, _up_to(record.name, last), request, earlier)
    if updated.dataset_id != dataset.record.id:
        _discard(dataset, owner)
    return updated


@contextmanager
def _newer_dataset(
    source: StoredDataset, owner: User, uploads: Uploads, kept: dict[str, list[Path]], spec: Spec
) -> Iterator[tuple[StoredDataset, str]]:
    """With its last period. It is removed again if what follows is refused."""
    store, reading = source.store, parse_spec(spec.model_dump(mode="json", include=set(IntakeSpec.model_fields)))
    paths = {role: found for role, found in source.paths().items() if role not in (EARLIER, EARLIER_BOARD)} | kept
    with ExitStack() as opened:
        lent = {
            role: [(path.name, opened.enter_context(path.open("rb"))) for path in found]
            for role, found in paths.items()
        }
        provenance = {"simulated": source.record.simulated, "credit": source.record.credit}
        created, _ = create_dataset(store, owner, lent | dict(uploads), reading, source.record.name, **provenance)
    dataset = StoredDataset(store, created)
    try:
        read = dataset.reading(spec)
        last = (read.whole if isinstance(read, BoardIntake) else read).panel.timeline.labels[-1]
        with store.transaction() as session:
            session.get_one(DatasetRecord, created.id).name = _up_to(source.record.name, last)
        yield dataset, last
    except (InputError, HTTPException):
        _discard(dataset, owner)
        raise


def _digests(uploads: Uploads) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for role, files in uploads.items():
        for _, content in files:
            found.setdefault(role, []).append(hashlib.file_digest(content, "sha256").hexdigest())  # type: ignore[call-overload]
            content.seek(0)
    return found


def _discard(dataset: StoredDataset, owner: User) -> None:
    with dataset.store.transaction() as session:
        delete_datasets(session, owner.name, DatasetRecord.id == dataset.record.id)
    trash.empty(dataset.store)


def _up_to(name: str, period: str) -> str:
    """A first year at the end of the name is kept."""
    first = (found[1] or found[2] or "") if (found := _UP_TO.search(name)) else ""
    return f"{_UP_TO.sub('', name)[:170]}, " + f"{first.strip()} to {period}".lstrip()
