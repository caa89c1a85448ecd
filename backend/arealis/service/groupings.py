"""The ways to group a fit's regions: the columns found when it was queued, and lookup files added since."""

import json
import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from arealis.intake import Groupings, matched, read_lookup
from arealis.service import audit, trash
from arealis.service.datasets import safe_file_name
from arealis.service.records import FitRecord, User
from arealis.service.store import Store
from arealis.service.stored_fits import StoredFit


def _folder(fit: FitRecord) -> str:
    return f"{fit.input_folder}/groupings"


def _next_key(fit: FitRecord) -> str:
    """Stored files never change, so each addition has its own."""
    return f"{_folder(fit)}/{time.time_ns():020d}.json"


def keep_groupings(store: Store, fit: FitRecord, groupings: Groupings, key: str | None = None) -> None:
    with TemporaryDirectory(prefix="arealis-") as workspace:
        (path := Path(workspace, "groupings.json")).write_text(json.dumps(groupings))
        store.storage.put(path, key or _next_key(fit))


def stored_groupings(store: Store, fit: FitRecord) -> Groupings:
    """A later column takes the place of an earlier one of the same name."""
    found: Groupings = {}
    with TemporaryDirectory(prefix="arealis-") as workspace:
        for name in sorted(store.storage.names(_folder(fit))):
            store.storage.get(f"{_folder(fit)}/{name}", path := Path(workspace, name))
            found |= json.loads(path.read_bytes())
    return found


def add_lookup(found: StoredFit, by: User, name: str, content: BinaryIO) -> Groupings:
    store, fit = found.store, found.record
    with TemporaryDirectory(prefix="arealis-") as workspace:
        with (path := Path(workspace, safe_file_name(name))).open("wb") as file:
            shutil.copyfileobj(content, file)
        groupings = read_lookup(path, found.results.panel, store.settings.read_allowance)
    with trash.writing(store, [key := _next_key(fit)]) as session:
        keep_groupings(store, fit, groupings, key)
        audit.record(session, by.name, "uploaded", fit, path.name)
    return matched(groupings, found.results.panel)
