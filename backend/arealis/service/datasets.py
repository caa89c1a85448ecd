"""Data sets: the files as they were uploaded, and what intake reads from them under a spec."""

import json
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from arealis.errors import InputError
from arealis.intake import Intake, MendableError, read_files
from arealis.intake_spec import IntakeSpec
from arealis.service import audit, trash
from arealis.service.records import DatasetRecord, User, new_id
from arealis.service.store import Store
from arealis.spec import Spec, parse_spec

Uploads = Mapping[str, Sequence[tuple[str, BinaryIO]]]  # role -> (file name, content)

# Left out of the cache's key, so that a batch of models reads the files once.
_NO_BEARING_ON_READING = {"model", "extras", "priors", "options", "report", "sampler"}
_UNSAFE_IN_A_NAME = re.compile(r'[:*?"<>|#\x00-\x1f\x7f\ud800-\udfff]')


def safe_file_name(name: str) -> str:
    """The name as the analyst knows it, with nothing that a path or an object key would act on."""
    last = _UNSAFE_IN_A_NAME.sub("_", re.split(r"[/\\]", name)[-1])
    return last.encode()[-200:].decode(errors="ignore").lstrip(". ").replace(".partial-", "_") or "file"


def _read(folder: Path, files: Mapping[str, list[str]], spec: Spec) -> Intake:
    paths = {role: [folder / role / name for name in names] for role, names in files.items()}
    regions = paths.pop("regions")
    single = {role: path for role, (path,) in paths.items()}
    return read_files(single.pop("table", None), regions[0] if len(regions) == 1 else regions, spec, **single)


@lru_cache(maxsize=8)
def _read_stored(store: Store, folder: str, files: str, spec: str) -> Intake:
    return _read(store.storage.local_folder(folder), json.loads(files), Spec.model_validate_json(spec))


@dataclass(frozen=True)
class StoredDataset:
    store: Store
    record: DatasetRecord

    def complete(self, spec: Spec | None = None) -> Spec:
        """The spec, with the reading keys that it leaves out taken from the data set's own."""
        if spec is None:
            return parse_spec(self.record.spec)
        reading = {key: value for key, value in self.record.spec.items() if key in IntakeSpec.model_fields}
        return parse_spec(reading | spec.model_dump(exclude_unset=True))

    def intake(self, spec: Spec | None = None) -> Intake:
        whole = self.complete(spec)
        reading = whole.model_dump_json(exclude=_NO_BEARING_ON_READING, exclude_unset=True)
        intake = _read_stored(self.store, self.record.folder, json.dumps(self.record.files), reading)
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
            reading = _read(Path(workspace), files, spec)
        except MendableError as question:
            reading = question
        record = DatasetRecord(
            id=new_id(),
            name=name or Path(files.get("table", files["regions"])[0]).stem,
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
