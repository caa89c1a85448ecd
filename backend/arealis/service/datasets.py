"""Data sets: the files as they were uploaded, and what intake reads from them under a spec."""

import json
import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from arealis.errors import InputError
from arealis.intake import ALLOWANCE_ONCE_HELD, Intake, MendableError, read_files, read_newer
from arealis.intake_spec import IntakeSpec
from arealis.panel import Panel
from arealis.service import audit, trash
from arealis.service.records import EARLIER, DatasetRecord, User, new_id
from arealis.service.store import Store
from arealis.spec import Spec, parse_spec

Uploads = Mapping[str, Sequence[tuple[str, BinaryIO]]]  # role -> (file name, content)

# Left out of the cache's key, so that a batch of models reads the files once. A standard is put back.
_NO_BEARING_ON_READING = {"model", "extras", "priors", "options", "report", "sampler"}
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
_UNSAFE_IN_A_NAME = re.compile(r'[:*?"<>|#\x00-\x1f\x7f\ud800-\udfff]')


def safe_file_name(name: str) -> str:
    """The name as the analyst knows it, with nothing that a path, an object key or Windows would act on."""
    last = _UNSAFE_IN_A_NAME.sub("_", re.split(r"[/\\]", name)[-1])
    safe = last.encode()[-100:].decode(errors="ignore").strip(". ").replace(".partial-", "_") or "file"
    return "_" * bool(_DEVICE.match(safe)) + safe


def _paths(folder: Path, files: Mapping[str, list[str]]) -> dict[str, list[Path]]:
    return {role: [folder / role / name for name in names] for role, names in files.items()}


def _read(paths: Mapping[str, list[Path]], spec: Spec, allowance: float, uploaded: date | None = None) -> Intake:
    single = {role: found[0] for role, found in paths.items() if role != "regions"}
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
    return read_files(table, regions, spec, allowance=allowance, including=(), handed_over=uploaded, **single)


def _stored_paths(store: Store, folder: str, files: Mapping[str, list[str]]) -> dict[str, list[Path]]:
    paths = _paths(store.storage.local_folder(folder), files)
    for path in paths.get("populations", []):
        if not path.exists():  # added since this machine copied the folder
            partial = path.with_name(new_id())
            store.storage.get(f"{folder}/populations/{path.name}", partial)
            partial.replace(path)
    return paths


@lru_cache(maxsize=8)
def _read_stored(store: Store, folder: str, files: str, spec: str, uploaded: date) -> Intake:
    allowance = store.settings.read_allowance * ALLOWANCE_ONCE_HELD
    return _read(_stored_paths(store, folder, json.loads(files)), Spec.model_validate_json(spec), allowance, uploaded)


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

    def intake(self, spec: Spec | None = None) -> Intake:
        whole = self.complete(spec)
        keys = whole.model_dump(mode="json", exclude=_NO_BEARING_ON_READING, exclude_unset=True)
        reading = json.dumps(keys | ({"report": {"standard": whole.report.standard}} if whole.report.standard else {}))
        intake = _read_stored(
            self.store,
            self.record.folder,
            json.dumps(self.record.files),
            reading,
            date.fromtimestamp(self.record.created),
        )
        rest = {key: getattr(whole, key) for key in _NO_BEARING_ON_READING & whole.model_fields_set}
        return replace(intake, spec=intake.spec.model_copy(update=rest))

    def intake_or_question(self, spec: Spec | None = None) -> Intake | MendableError:
        try:
            return self.intake(spec)
        except MendableError as question:
            return question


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
) -> tuple[DatasetRecord, Intake | MendableError]:
    """Keep the files, unless they are past what any spec could mend."""
    with TemporaryDirectory(prefix="arealis-") as workspace:
        files = _receive(uploads, Path(workspace))
        reading: Intake | MendableError
        try:
            reading = _read(_paths(Path(workspace), files), spec, store.settings.read_allowance)
        except MendableError as question:
            reading = question
        record = DatasetRecord(
            id=new_id(),
            name=name or Path((files.get("table") or files["regions"])[0]).stem,
            owner_id=owner.id,
            files=files,
            spec=spec.model_dump(mode="json", exclude_unset=True),
            **provenance,
        )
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
