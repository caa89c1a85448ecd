"""Files, on a local disk or anywhere that fsspec reaches. Keys are relative paths with forward slashes."""

import errno
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from arealis.errors import InputError
from arealis.files import once_released
from arealis.service.records import new_id

_PARTIAL = ".partial-"


class StorageError(OSError):
    """The storage could not be read or written, whichever client said so."""


def is_disk_full(error: BaseException) -> bool:
    """Whether a file, SQLite or PostgreSQL found no room."""
    driver = getattr(error, "orig", None)
    return (
        getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or getattr(driver, "sqlite_errorname", None) == "SQLITE_FULL"
        or getattr(driver, "sqlstate", None) == "53100"
    )


@contextmanager
def _as_storage_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise StorageError(getattr(error, "errno", None), type(error).__name__) from error


def files_under(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _flush_to_disk(path: Path) -> None:
    """Windows flushes only what is open for writing, and cannot open a folder."""
    if path.is_dir() and sys.platform == "win32":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Storage:
    def __init__(self, url: str, options: dict[str, Any], cache: Path) -> None:
        try:
            # Other processes write here too, so a remembered listing would be stale.
            self._files, self._root = fsspec.url_to_fs(url, **{"use_listings_cache": False, **options})
        except (ImportError, ValueError) as error:
            raise InputError(f"AREALIS_STORAGE_URL cannot be used: {error}") from None
        self._is_local = isinstance(self._files, LocalFileSystem)
        self._cache = cache
        self._caching = threading.Lock()

    def _path(self, key: str) -> str:
        return f"{self._root.rstrip('/')}/{key}"

    def put(self, source: Path, key: str) -> None:
        """Store a file whole or not at all, in place of any that has the key."""
        with _as_storage_error():
            if not self._is_local:
                self._files.put_file(str(source), self._path(key))
                return
            target = Path(self._path(key))
            target.parent.mkdir(parents=True, exist_ok=True)
            unfinished = target.with_name(_PARTIAL + new_id())
            try:
                shutil.copyfile(source, unfinished)
                _flush_to_disk(unfinished)
                once_released(lambda: unfinished.replace(target))
                _flush_to_disk(target.parent)
            finally:
                unfinished.unlink(missing_ok=True)

    def put_folder(self, source: Path, folder: str) -> None:
        for name in files_under(source):
            self.put(source / name, f"{folder}/{name}")

    def names(self, folder: str) -> list[str]:
        """The files under a folder, relative to it."""
        prefix = self._path(folder)
        with _as_storage_error():
            found = [path.removeprefix(f"{prefix}/") for path in self._files.find(prefix)]
        return [name for name in found if _PARTIAL not in name]

    def get(self, key: str, target: Path) -> None:
        with _as_storage_error():
            target.parent.mkdir(parents=True, exist_ok=True)
            self._files.get_file(self._path(key), str(target))

    def get_folder(self, folder: str, target: Path) -> None:
        for name in self.names(folder):
            self.get(f"{folder}/{name}", target / name)

    def local_folder(self, folder: str) -> Path:
        """A folder that no longer changes, for reading: itself, or a copy on this machine."""
        if self._is_local:
            return Path(self._path(folder))
        copy = self._cache / folder
        if not copy.is_dir():
            with self._caching:
                if not copy.is_dir():
                    self._copy_whole(folder, copy)
                    for part in copy.parent.glob(f"{copy.name}-*"):
                        shutil.rmtree(part, ignore_errors=True)
        return copy

    def local_part(self, folder: str, prefixes: tuple[str, ...], version: str) -> Path:
        """Likewise, the files with these prefixes in a folder that is still being written. Each `version` is a copy."""
        if self._is_local:
            return Path(self._path(folder))
        copy = self._cache / f"{folder}-{version}"
        with self._caching:
            if not copy.is_dir():
                self._copy_whole(folder, copy, prefixes)
        return copy

    def _copy_whole(self, folder: str, copy: Path, prefixes: tuple[str, ...] = ("",)) -> None:
        copy.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=copy.parent, prefix=_PARTIAL) as unfinished:
            for name in self.names(folder):
                if name.startswith(prefixes):
                    self.get(f"{folder}/{name}", Path(unfinished, "files", name))
            once_released(lambda: Path(unfinished, "files").rename(copy))

    def copies(self) -> list[Path]:
        """This machine's copies, one folder for each data set or fit, named by its id."""
        return list(self._cache.glob("*/*"))

    def remove(self, key: str) -> None:
        """Remove a file, or a folder with all that is in it. One that is not there is no error."""
        path = self._path(key)
        with _as_storage_error():
            for file in self._files.find(path):
                with suppress(FileNotFoundError):
                    once_released(partial(self._files.rm_file, file))
        if self._is_local:
            shutil.rmtree(path, ignore_errors=True)  # only empty folders are left

    def check(self) -> None:
        """Raise StorageError unless the storage takes a write."""
        probe = self._path(_PARTIAL + new_id())
        with _as_storage_error():
            if self._is_local:
                Path(self._root).mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                self._files.pipe_file(probe, b"ready")
            finally:
                once_released(lambda: self._files.rm_file(probe))
