"""Data sets: the files as they were uploaded, and what intake reads from them under a spec."""

import json
import re
import shutil
import zipfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from arealis.errors import InputError
from arealis.intake import ALLOWANCE_ONCE_HELD, BoardIntake, Intake, MendableError, read_any, read_newer
from arealis.intake_spec import IntakeSpec
from arealis.panel import Panel
from arealis.service import audit, trash
from arealis.service.records import EARLIER, EARLIER_BOARD, DatasetRecord, User, new_id
from arealis.service.store import Store
from arealis.spec import Spec, parse_spec

Uploads = Mapping[str, Sequence[tuple[str, BinaryIO]]]  # role -> (file name, content)
Reading = Intake | BoardIntake | MendableError

# Left out of the cache's key, so that a batch of models reads the files once. A standard is put back.
_NO_BEARING_ON_READING = {"model", "extras", "priors", "options", "report", "sampler"}
_KEPT_READINGS = 8
_readings: dict[tuple[str, str, str], Intake | BoardIntake] = {}
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
_UNSAFE_IN_A_NAME = re.compile(r'[:*?"<>|#\x00-\x1f\x7f\ud800-\udfff]')


def safe_file_name(name: str) -> str:
    """The name as the analyst knows it, with nothing that a path, an object key or Windows would act on."""
    last = _UNSAFE_IN_A_NAME.sub("_", re.split(r"[/\\]", name)[-1])
    safe = last.encode()[-100:].decode(errors="ignore").strip(". ").replace(".partial-", "_") or "file"
    return "_" * bool(_DEVICE.match(safe)) + safe


def _paths(folder: Path, files: Mapping[str, list[str]]) -> dict[str, list[Path]]:
    return {role: [folder / role / name for name in names] for role, names in files.items()}


def _read(
    paths: Mapping[str, list[Path]], spec: Spec, allowance: float, uploaded: date | None = None
) -> Intake | BoardIntake:
    single = {role: found[0] for role, found in paths.items() if role not in ("regions", EARLIER_BOARD)}
    if EARLIER in single:  # its first file is the panel
        earlier = Panel.load(single.pop(EARLIER))
        return read_newer(
            single.pop("table"),
            paths.get("regions", []),
            spec,
            earlier,
            allowance=allowance,
            handed_over=uploaded,
            **single,
        )
    table, regions = single.pop("table", None), paths.get("regions", [])
    panels = None
    for archive in map(zipfile.ZipFile, paths.get(EARLIER_BOARD, [])):
        with archive:
            panels = {name: archive.read(str(at)) for at, name in enumerate(json.loads(archive.read("names")))}
    return read_any(table, regions, spec, panels, allowance=allowance, handed_over=uploaded, **single)


def write_earlier_board(panels: Mapping[str, bytes], path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("names", json.dumps(list(panels)))
        for at, packed in enumerate(panels.values()):
            archive.writestr(str(at), packed)


def _stored_paths(store: Store, folder: str, files: Mapping[str, list[str]]) -> dict[str, list[Path]]:
    paths = _paths(store.storage.local_folder(folder), files)
    for path in paths.get("populations", []):
        if not path.exists():  # added since this machine copied the folder
            partial = path.with_name(new_id())
            store.storage.get(f"{folder}/populations/{path.name}", partial)
            partial.replace(path)
    return paths


def _for_reading(spec: Spec) -> Spec:
    keys = spec.model_dump(mode="json", exclude=_NO_BEARING_ON_READING, exclude_unset=True)
    return parse_spec(keys | ({"report": {"standard": spec.report.standard}} if spec.report.standard else {}))


def _once(record: DatasetRecord, spec: Spec, read: Callable[[Spec], Intake | BoardIntake]) -> Intake | BoardIntake:
    """The last few readings are kept, so that a page or a fit does not read again what the upload did."""
    spec = _for_reading(spec)
    key = record.id, json.dumps(record.files), spec.model_dump_json()
    found = _readings.pop(key, None) or read(spec)
    _readings[key] = found
    for stale in list(_readings)[:-_KEPT_READINGS]:
        _readings.pop(stale, None)
    return found


@dataclass(frozen=True)
class StoredDataset:
    store: Store
    record: DatasetRecord

    def paths(self) -> dict[str, list[Path]]:
        """The files on this machine, by role."""
        return _stored_paths(self.store, self.record.folder, self.record.files)

    def complete(self, spec: Spec | None = None) -> Spec:
        """The spec, with the reading keys that it leaves out taken from the data set's own."""
        if spec is None:
            return parse_spec(self.record.spec)
        reading = {key: value for key, value in self.record.spec.items() if key in IntakeSpec.model_fields}
        return parse_spec(reading | spec.model_dump(exclude_unset=True))

    def reading(self, spec: Spec | None = None) -> Intake | BoardIntake:
        whole, allowance = self.complete(spec), self.store.settings.read_allowance * ALLOWANCE_ONCE_HELD
        uploaded = date.fromtimestamp(self.record.created)
        return _completed(_once(self.record, whole, lambda own: _read(self.paths(), own, allowance, uploaded)), whole)

    def intake(self, spec: Spec | None = None) -> Intake:
        """Of one disease."""
        if isinstance(found := self.reading(spec), BoardIntake):
            raise found.question.with_traceback(None)
        return found

    def reading_or_question(self, spec: Spec | None = None) -> Reading:
        try:
            return self.reading(spec)
        except MendableError as question:
            return question


def _completed(found: Intake | BoardIntake, whole: Spec) -> Intake | BoardIntake:
    """With the keys that have no bearing on reading put back."""
    rest = {key: getattr(whole, key) for key in _NO_BEARING_ON_READING & whole.model_fields_set}
    if isinstance(found, Intake):
        return replace(found, spec=found.spec.model_copy(update=rest))
    diseases = [replace(own, spec=own.spec.model_copy(update=rest)) for own in found.diseases]
    return replace(found, diseases=diseases, whole=replace(found.whole, spec=found.whole.spec.model_copy(update=rest)))


def _receive(uploads: Uploads, folder: Path) -> dict[str, list[str]]:
    files: dict[str, list[str]] = {}
    for role, parts in uploads.items():
        for name, content in parts:
            path = folder / role / safe_file_name(name)
            if path.exists():
                raise InputError(f"Two files of the map are called {path.name}. Send each part once.")
            path.parent.mkdir(exist_ok=True)
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)
            files.setdefault(role, []).append(path.name)
    return files


def create_dataset(
    store: Store, owner: User, uploads: Uploads, spec: Spec, name: str | None, **provenance: Any
) -> tuple[DatasetRecord, Reading]:
    """Keep the files, unless they are past what any spec could mend."""
    with TemporaryDirectory(prefix="arealis-") as workspace:
        files = _receive(uploads, Path(workspace))
        record = DatasetRecord(
            id=new_id(),
            name=name or Path((files.get("table") or files["regions"])[0]).stem,
            owner_id=owner.id,
            files=files,
            spec=spec.model_dump(mode="json", exclude_unset=True),
            **provenance,
        )
        reading: Reading
        try:
            paths, allowance = _paths(Path(workspace), files), store.settings.read_allowance
            reading = _completed(_once(record, spec, lambda own: _read(paths, own, allowance)), spec)
        except MendableError as question:
            reading = question
        with trash.writing(store, [record.folder]) as session:
            store.storage.put_folder(Path(workspace), record.folder)
            session.add(record)
            audit.record(session, owner.name, "uploaded", record)
            session.flush()
            session.refresh(record)
    return record, reading


def add_populations(dataset: StoredDataset, by: User, name: str, content: BinaryIO) -> StoredDataset:
    """Use this table of populations from now on. It gets a name of its own, since stored files never change."""
    store, folder = dataset.store, f"{dataset.record.folder}/populations"
    taken = {stored.casefold() for stored in store.storage.names(folder)}
    given = Path(safe_file_name(name))
    names = chain([given.name], (f"{given.stem} ({number}){given.suffix}" for number in count(2)))
    name = next(name for name in names if name.casefold() not in taken)
    # What was said of an earlier file does not describe this one.
    spec = {key: value for key, value in dataset.record.spec.items() if key != "populations"}
    with TemporaryDirectory(prefix="arealis-") as workspace:
        added = _paths(Path(workspace), _receive({"populations": [(name, content)]}, Path(workspace)))
        (path,) = added["populations"]
        with suppress(MendableError):
            _read(dataset.paths() | added, parse_spec(spec), store.settings.read_allowance)
        with trash.writing(store, [f"{folder}/{path.name}"]) as session:
            store.storage.put(path, f"{folder}/{path.name}")
            record = session.get_one(DatasetRecord, dataset.record.id)
            record.files, record.spec = record.files | {"populations": [path.name]}, spec
            audit.record(session, by.name, "uploaded", record)
            session.flush()
            session.refresh(record)
    return StoredDataset(store, record)
